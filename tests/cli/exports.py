"""One set of invented posts, laid out as each collecting tool exports them."""

import csv
import gzip
import json
import random
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import openpyxl

ACCOUNTS = [f"{camp}_{letter}" for camp in ("Left", "Right") for letter in "abcdefgh"]
CLIENT = '<a href="https://client.example/phone" rel="nofollow">Twitter for iPhone</a>'


class Post(NamedTuple):
    id: str
    author: str
    time: datetime
    retweeted: str | None
    mentions: list[str]
    hashtags: list[str]
    link: str

    @property
    def text(self):
        words = [*(f"@{name}" for name in self.mentions), 'so, "well" said about all of this']
        return " ".join([*words, *(f"#{tag}" for tag in self.hashtags), self.link])

    @property
    def tweet(self):
        return self.text.replace(self.link, f"https://t.co/{self.id[-6:]}")

    @property
    def iso(self):
        return f"{self.time:%Y-%m-%dT%H:%M:%S}.000Z"

    @property
    def plain_time(self):
        return f"{self.time:%Y-%m-%d %H:%M:%S}"

    @property
    def epoch(self):
        return int(self.time.timestamp())


def _posts():
    rng = random.Random(0)
    for number in range(64):
        author = ACCOUNTS[number % len(ACCOUNTS)]
        camp = author.partition("_")[0]
        peers = [name for name in ACCOUNTS if name.startswith(camp) and name != author]
        yield Post(
            str(1_760_000_000_000_000_000 + number),
            author,
            datetime(2024, 3, 4, tzinfo=UTC) + timedelta(hours=4 * number),
            rng.choice([None, rng.choice(peers)]),
            rng.sample(peers, rng.randrange(3)),
            rng.sample([f"{camp.lower()}tag{n}" for n in "xyz"], rng.randrange(3)),
            f"https://www.{camp.lower()}{rng.randrange(3)}.example/{rng.randrange(3)}",
        )


POSTS = list(_posts())


def user_id(name):
    return name and str(900_000_001 + ACCOUNTS.index(name))


def _write_csv(name, rows):
    with Path(name).open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return name


def _write_lines(name, records):
    text = "".join(json.dumps(record) + "\n" for record in records).encode()
    Path(name).write_bytes(gzip.compress(text) if name.endswith(".gz") else text)
    return name


def _api_user(name):
    return {
        "id": user_id(name),
        "username": name,
        "name": f"The {name}",
        "created_at": "2011-05-01T00:00:00.000Z",
        "description": "I write about #everything and more at https://me.example",
        "profile_image_url": f"https://pictures.example/{name}.jpg",
        "public_metrics": {"followers_count": 12},
    }


def _api_tweet(post):
    tweet = {
        "id": post.id,
        "created_at": post.iso,
        "text": post.tweet,
        "lang": "en",
        "source": "Twitter for iPhone",
        "author_id": user_id(post.author),
        "author": _api_user(post.author),
        "entities": {
            "mentions": [{"start": 0, "username": n, "id": user_id(n)} for n in post.mentions],
            "hashtags": [{"start": 9, "tag": tag} for tag in post.hashtags],
            "urls": [{"url": f"https://t.co/{post.id[-6:]}", "expanded_url": post.link}],
        },
        "__twarc": {"url": "https://api.example/2/search", "retrieved_at": "2024-06-01T00:00:00Z"},
    }
    kinds = {"retweeted": post.retweeted, "replied_to": next(iter(post.mentions), None)}
    if referenced := [
        {"type": k, "id": "1", "author": _api_user(n)} for k, n in kinds.items() if n
    ]:
        tweet["referenced_tweets"] = referenced
    return tweet


def twarc():
    return _write_lines("tweets.jsonl", map(_api_tweet, POSTS))


def twarc_pages():
    """As the API answers: pages of posts that know their authors only by id."""
    tweets = [_api_tweet(post) for post in POSTS]
    for tweet in tweets:
        del tweet["author"]
        tweet.pop("referenced_tweets", None)
    users = [_api_user(name) for name in ACCOUNTS]
    pages = [
        {"data": tweets[at : at + 16], "includes": {"users": users}} for at in range(0, 64, 16)
    ]
    return _write_lines("pages.jsonl", pages)


def twarc_csv():
    rows = [
        {
            "id": p.id,
            "author_id": user_id(p.author),
            "retweeted_user_id": user_id(p.retweeted),
            "retweeted_username": p.retweeted,
            "created_at": p.iso,
            "text": p.tweet,
            "source": "Twitter for iPhone",
            "public_metrics.retweet_count": 3,
            "entities.hashtags": json.dumps([f"#{tag}" for tag in p.hashtags]),
            "entities.mentions": json.dumps([f"@{name}" for name in p.mentions]),
            "entities.urls": json.dumps(_api_tweet(p)["entities"]["urls"]),
            "author.created_at": "2011-05-01T00:00:00.000Z",
            "author.username": p.author,
            "author.name": f"The {p.author}",
        }
        for p in POSTS
    ]
    return _write_csv("tweets.csv", rows)


def minet():
    rows = [
        {
            "id": p.id,
            "timestamp_utc": p.epoch,
            "local_time": p.iso[:19],
            "user_screen_name": p.author,
            "text": p.text,
            "retweet_count": 2,
            "to_username": "",
            "source_name": "Twitter for iPhone",
            "user_id": user_id(p.author),
            "user_created_at": "2011-05-01T00:00:00",
            "retweeted_user": p.retweeted,
            "retweeted_user_id": user_id(p.retweeted),
            "url": f"https://twitter.com/{p.author}/status/{p.id}",
            "links": p.link,
            "mentioned_names": "|".join(p.mentions).lower(),
            "mentioned_ids": "|".join(map(user_id, p.mentions)),
            "hashtags": "|".join(p.hashtags),
        }
        for p in POSTS
    ]
    return _write_csv("minet's tweets.csv", rows)


def fourcat():
    rows = [
        {
            "id": p.id,
            "thread_id": p.id,
            "timestamp": p.plain_time,
            "unix_timestamp": p.epoch,
            "link": f"https://x.com/{p.author}/status/{p.id}",
            "subject": "",
            "body": p.tweet,
            "author": p.author,
            "author_fullname": f"The {p.author}",
            "author_id": user_id(p.author),
            "source": CLIENT,
            "is_retweet": "yes" if p.retweeted else "no",
            "retweeted_user": p.retweeted,
            "hashtags": ",".join(p.hashtags),
            "urls": p.link,
            "mentions": ",".join(p.mentions),
        }
        for p in POSTS
    ]
    return _write_csv("4cat.csv", rows)


def zeeschuimer():
    def result(name):
        legacy = {"screen_name": name, "name": f"The {name}"}
        return {"user_results": {"result": {"rest_id": user_id(name), "legacy": legacy}}}

    def item(post):
        legacy = {
            "created_at": f"{post.time:%a %b %d %H:%M:%S +0000 %Y}",
            "full_text": post.tweet,
            "entities": {
                "user_mentions": [{"screen_name": n, "indices": [0, 5]} for n in post.mentions],
                "hashtags": [{"text": tag} for tag in post.hashtags],
                "urls": [{"expanded_url": post.link}],
            },
        }
        if post.retweeted:
            legacy["retweeted_status_result"] = {"result": {"core": result(post.retweeted)}}
        return {
            "item_id": post.id,
            "timestamp_collected": 1_717_200_000_000,
            "source_platform": "twitter.com",
            "source_url": "https://x.com/i/api/graphql/Search",
            "user_agent": "Mozilla/5.0 (X11; Linux x86_64; rv:126.0) Gecko/20100101 Firefox/126.0",
            "data": {"rest_id": post.id, "core": result(post.author), "legacy": legacy},
        }

    return _write_lines("zeeschuimer.ndjson", map(item, POSTS))


def crowdtangle():
    rows = [
        {
            "Page Name": f"The {p.author} Page",
            "User Name": p.author,
            "Facebook Id": user_id(p.author),
            "Page Created": "2011-05-01 00:00:00",
            "Post Created": f"{p.plain_time} UTC",
            "Type": "Link",
            "Total Interactions": "1,204",
            "URL": f"https://www.facebook.com/{user_id(p.author)}/posts/{p.id}",
            "Message": p.text.replace(p.link, ""),
            "Link": "https://bit.ly/" + p.id[-6:],
            "Final Link": p.link,
            "Sponsor Name": "",
        }
        for p in POSTS
    ]
    return _write_csv("crowdtangle.csv", rows)


def nodexl():
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.title = "Edges"
    sheet.append([None, None, "Visual Properties", None, "Other Columns"])
    header = "Vertex 1,Vertex 2,Color,Width,Relationship,Relationship Date (UTC),Tweet"
    sheet.append([*header.split(","), "URLs in Tweet", "Hashtags in Tweet", "Source"])
    for p in POSTS:
        rest = [
            p.time.replace(tzinfo=None),
            p.tweet,
            p.link,
            " ".join(p.hashtags),
            "Twitter Web App",
        ]
        for kind, name in [("Retweet", p.retweeted), *(("Mentions", n) for n in p.mentions)]:
            if name:
                sheet.append([p.author, name, None, None, kind, *rest])
    book.save("nodexl.xlsx")
    return "nodexl.xlsx"


def telegram():
    messages = [
        {
            "id": number,
            "type": "message",
            "date": p.iso[:19],
            "date_unixtime": str(p.epoch),
            "from": p.author,
            "from_id": f"user{user_id(p.author)}",
            **({"forwarded_from": p.retweeted} if p.retweeted else {}),
            "text": [p.text.replace(p.link, ""), {"type": "link", "text": p.link}],
        }
        for number, p in enumerate(POSTS)
    ]
    joined = {"id": 99, "type": "service", "date": POSTS[0].iso[:19], "actor": "Left_a", "text": ""}
    chat = {
        "name": "Town chat",
        "type": "public_supergroup",
        "id": 7,
        "messages": [joined, *messages],
    }
    Path("result.json").write_text(json.dumps(chat, indent=1))
    return "result.json"


def reddit():
    comments = [
        {
            "author": "[deleted]" if number % 9 == 8 else p.author,
            "author_fullname": f"t2_{user_id(p.author)}",
            "author_flair_text": None,
            "body": f"As I said before, see [this]({p.link}).",
            "created_utc": p.epoch,
            "edited": False,
            "id": f"c{number}",
            "link_id": f"t3_p{number % 5}",
            "parent_id": f"t1_c{number // 2}",
            "permalink": f"/r/town/comments/p/c{number}/",
            "retrieved_on": 1_717_200_000,
            "score": number % 7,
            "subreddit": p.author.partition("_")[0] + "ists",
        }
        for number, p in enumerate(POSTS)
    ]
    return _write_lines("RC_2024-03.gz", comments)
