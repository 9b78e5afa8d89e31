"""Pages of Twitter's API, whose posts know their accounts only by ids that `includes` explains."""

from typing import Any

# The fields that are added, as `twarc2 flatten` names them, each with the id that it comes from.
ACCOUNT_FIELDS = {"author": "author_id", "in_reply_to_user": "in_reply_to_user_id"}


def add_included_accounts(page: Any) -> None:
    """Put each account into the posts that name it. Any other record stays as it is."""
    included = page.get("includes") if isinstance(page, dict) else None
    if not isinstance(included, dict):
        return
    users, tweets = (
        {str(entry.get("id")): entry for entry in _records(included.get(key))}
        for key in ("users", "tweets")
    )

    def add_accounts(post: dict[str, Any], ids: dict[str, Any]) -> None:
        for field, key in ACCOUNT_FIELDS.items():
            if key in ids and (user := users.get(str(ids[key]))):
                post.setdefault(field, user)

    for post in _records(page.get("data")):
        add_accounts(post, post)
        for reference in _records(post.get("referenced_tweets")):
            add_accounts(reference, tweets.get(str(reference.get("id")), {}))


def _records(value: Any) -> list[dict[str, Any]]:
    return [v for v in (value if isinstance(value, list) else [value]) if isinstance(v, dict)]
