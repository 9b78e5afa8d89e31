"""What is known about particular platforms and the tools that export them. It is all data.

A change to what is said of text or of sites needs a new `RULES_VERSION`.
"""

# Text

# For character classes: what a handle is made of, and the scripts that put no space before prose.
LATIN = r"\p{Latin}0-9_\u0300-\u036f"
UNSPACED = r"\p{Han}\p{Hiragana}\p{Katakana}\p{Hangul}\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}"
# Signs that belong to a hashtag in Hebrew, Japanese, Tibetan and Catalan. Some cannot end one.
IN_HASHTAGS = "\u05be\u05f3\u05f4\u3003\u309b\u309c\u0f0b\u0f0c\ua67e"
INSIDE_HASHTAGS = "\u00b7\u30a0\u30fb\u301c\uff5e"
# Parts of an emoji that Unicode counts among the characters of words.
EMOJI_MARKS = "[\ufe0e\ufe0f\u20e3]"

# Sites

# Endings under which names are registered, as in com.au.
COUNTRY_SUFFIX = r"(?:com?|org?|net?|edu|ac|go[bv]?)\.[a-z]{2}"
# Endings that show a link in prose though it lacks a scheme: by themselves, or before a path.
SURE_ENDINGS = rf"{COUNTRY_SUFFIX}|com|org|net|edu|gov"
ENDINGS_BEFORE_PATH = r"[a-z][a-z--s]|[a-z--jt]s|info|news|media|social|app|blog|online|press|link"
# Paths that go on in words of any script.
WORDY_PATHS = "wiki|item|tags?|hashtag|search"
SHORT_LINK = r"^t\.co/[A-Za-z0-9]+"
# Each captures the account in a cleaned link to its profile.
PROFILES = (
    r"x\.com/(?:i/user/|intent/\w+\?(?:.*&)?(?:screen_name|user_id)=)(\w+)",
    r"facebook\.com/(?:profile\.php\?(?:.*&)?id=|(?:people|pages)/[^/]+/|groups/)([\w.]+)",
    r"(?:bsky\.app/profile|(?:old\.)?reddit\.com/u(?:ser)?|youtube\.com/(?:channel|user|c)"
    r"|linkedin\.com/(?:in|company)|weibo\.(?:com|cn)/[un]|t\.me/s)/([\w.:-]+)",
    r"(?:x\.com(?:#!)?|(?:\w+\.)?(?:facebook|instagram|weibo|vk|gab|github)\.com|t\.me|twitch\.tv)"
    r"/@?([\w.-]+)",
    r"[^/]+/(?:@|users/)([\w.@-]+)",
)
PROFILE_TABS = "with_replies|media|videos|featured|about|posts"
POST_ADDRESS = r"https?://.*/(?:status(?:es)?|posts?|comments|video|permalink)/.+"

# Query keys that say how a visitor came, and not which page is meant.
TRACKING_KEYS = (
    r"(?:utm|mtm|pk|hsa|ns|itm)_[^=]*|(?:fb|g|d|ms|tw|tt|y)clid|gclsrc|gad_source|[gw]braid|srsltid"
    r"|igsh|igshid|mibextid|fb_(?:ref|source|action_ids|action_types)|__cft__[^=]*|__tn__"
    r"|mc_[ce]id|mkt_tok|_hsenc|_hsmi|_ga|_gl|li_fat_id|oly_(?:anon|enc)_id|vero_(?:id|conv)"
    r"|ref_src|ref_url|__twitter_impression|smid|smtyp|ocid|ncid|cmpid|icid|s_cid|xtor|wt[._]mc_id"
    r"|at_(?:medium|campaign|campaign_type|custom\d|format|link_\w+|ptr_name|bbc_team)"
    r"|echobox|guccounter|guce_referrer(?:_sig)?"
)
# Keys that track on these hosts, but may choose the page elsewhere.
TRACKING_KEYS_BY_HOST = {
    "x.com": "s|t",
    "youtube.com": "si|feature",
    "open.spotify.com": "si",
    "tiktok.com": "_r|_t|is_from_webapp|sender_device",
    "reddit.com": "share_id",
}

# Each pattern captures the target of a link that has lost its scheme.
_GOOGLE = r"google\.[a-z]{2,3}(?:\.[a-z]{2})?"
REDIRECTORS_WITH_ENCODED_TARGET = (
    r"(?:(?:lm?\.)?(?:facebook|messenger)\.com/l\.php|l\.(?:instagram\.com|threads\.(?:net|com))/?"
    rf"|{_GOOGLE}/url|youtube\.com/redirect|out\.reddit\.com/[^?]*|(?:away\.)?vk\.com/away\.php"
    r"|linkedin\.com/(?:redir/redirect|safety/go)/?|[a-z0-9]+\.safelinks\.protection\.outlook\.com/?"
    r"|t\.umblr\.com/redirect|duckduckgo\.com/l/?|go\.bsky\.app/redirect|slack-redir\.net/link"
    r"|steamcommunity\.com/linkfilter/?|t\.me/iv)"
    r"\?(?:[^#]*?&)??(?:u|url|q|to|z|uddg)=((?:https?(?::|%3A)|www\.)[^&#]+)"
)
REDIRECTORS_WITH_PLAIN_TARGET = (
    rf"(?:{_GOOGLE}/amp/(?:s/)?|[a-z0-9-]+\.cdn\.ampproject\.org/[cv]/(?:s/)?|href\.li/\?)"
    r"([^/]+\..+|https?://.+)"
)

YOUTUBE_VIDEO = (
    r"^(?:youtu\.be/|(?:music\.)?youtube(?:-nocookie)?\.com/"
    r"(?:(?:shorts|embed|live|v|watch)/|watch\?(?:[^#]*&)?v=))([A-Za-z0-9_-]{11})(?:$|[/?&#])"
)
HOST_ALIASES = {
    "twitter.com": "x.com",
    "youtu.be": "youtube.com",
    "youtube-nocookie.com": "youtube.com",
}

SHORTENERS = frozenset(
    """
    t.co bit.ly bitly.com j.mp tinyurl.com ow.ly buff.ly goo.gl is.gd dlvr.it ift.tt trib.al fb.me
    lnkd.in wp.me rb.gy cutt.ly shorturl.at tiny.cc rebrand.ly t.ly shar.es po.st flip.it zpr.io
    apple.news amzn.to vk.cc clck.ru share.google search.app
    """.split()  # noqa: SIM905
)
PLATFORMS = frozenset(
    """
    x.com youtube.com facebook.com fb.watch instagram.com threads.net threads.com tiktok.com
    vm.tiktok.com reddit.com old.reddit.com redd.it i.redd.it v.redd.it t.me telegram.me wa.me
    chat.whatsapp.com bsky.app linkedin.com vk.com pinterest.com twitch.tv vimeo.com discord.gg
    imgur.com i.imgur.com giphy.com tenor.com pbs.twimg.com pic.twitter.com google.com
    docs.google.com drive.google.com news.google.com open.spotify.com linktr.ee
    web.archive.org archive.is archive.ph archive.today
    """.split()  # noqa: SIM905
)
MEDIA_HOSTS = (
    r"(?:^|\.)(?:(?:twimg|ytimg|cdninstagram|tiktokcdn(?:-\w+)?|googlevideo|redditmedia)\.com"
    r"|fbcdn\.net|sinaimg\.cn|(?:cdn|video)\.bsky\.app|preview\.redd\.it)$"
)

# Columns

# The column that identifies a post, as `plain` spells it. Earlier ones are preferred.
POST_KEYS = (
    *("commentid", "tweetid", "statusid", "messageid", "idstr", "id", "postid", "restid"),
    *("itemid", "videoid", "uri", "mid", "微博id", "permalink", "posturl", "url"),
)

# The rest is about the words in columns' names, in lower case and with a space between them.
# Other ways to say a word. Those in Chinese and Japanese are found inside longer words too.
SYNONYMS = {
    "author": r"(?:posted|created|sent|written) by|auth?or(?:in)?|auteur|autore|forfatter|автор"
    r"|作者|博主|投稿者",
    "user": r"users|authors|bruger|bruker|användare|benutzer|nutzer|usu[aá]rio|utilisateur|utente"
    r"|gebruiker|пользователь|用户|ユーザー?",
    "username": r"brugernavn|benutzername|昵称",
    "hashtags": r"话题|ハッシュタグ",
    "retweet": r"源|转发",
    "mention": r"艾特",
    "created": r"发布时间",
}
# How a post relates to another account. The second kind counts only in a name without the first.
RELATIONS = {
    "retweets": r"retweet\w*|rt|repost\w*|reblog\w*|reshare\w*|reason(?= by)",
    "quotes": r"quot\w*|embed(?= record)",
    "replies": r"repl\w*",
    "mentions": r"mention\w*|tagged|usertags|(?:text extra|facets)(?=.* (?:user|did))",
    "forwards": r"forward\w*|fwd",
}
VAGUE_RELATIONS = {"replies": r"to|parent", "references": r"referenced|subject"}
# The column names who did it to the post's author, and not the other way round.
INWARD = r"by|(?:retweet|repost|reblogg|quot|repli|forward)ers?|replies(?= (?!to))"
PEOPLE = frozenset(
    ("author", "user", "account", "from", "sender", "owner", "creator", "poster", "page", "by")
)
# Earlier handles are preferred: Mastodon's `username` lacks the server that `acct` has.
HANDLES = ("acct", "screenname", "username", "handle", "uniqueid")
NAMES = ("name", "names", "nickname", "fullname", "fullnames", "displayname")
IDS = ("id", "ids", "idstr", "userid", "restid", "did", "channelid")
ACCOUNT_ID = r"^(?:did:|t2_)"
# About the collecting of the data, or about a profile, a file or a format, and not about the post.
COLLECTING = frozenset(
    "collected collection retrieved scraped crawled fetched exported edit edited updated joined "  # noqa: SIM905
    "pinned twarc".split()
)
ASIDE = COLLECTING | frozenset(
    "description bio signature profile avatar image images thumbnail cover media photo banner "  # noqa: SIM905
    "music permalink source flair location emojis schema context root grandparent "
    "includes".split()
)
FILES = frozenset(
    "video videos play download stream thumb thumbs icon picture pic preview".split()  # noqa: SIM905
)
MEDIA_FILE = r"(?i)//[^/]*cdn|\.(?:jpe?g|png|gif|webp|heic|svg|mp[34]|m4a|m3u8|webm|xsd)(?:$|[?#:])"
COUNTS = frozenset(("count", "counts", "num", "metrics", "followers", "likes", "score", "indices"))
HASHTAGS = frozenset(("hashtag", "hashtags", "tag", "tags", "challenges"))
PLACES = ("subreddit", "channel", "group", "forum", "board", "community", "domain", "domains")
PARTS_OF_POST = ("title", "selftext", "body", "caption", "subject")
SELF_DESCRIPTIONS = ("description", "bio", "biography", "signature", "note")
TIMES = ("created", "timestamp", "datetime", "date", "time")
KINDS = ("type", "kind", "relationship", "relation", "layer")
# Values that repeat as an author does.
TRAITS = frozenset(
    (*KINDS, "lang", "language", "country", "sentiment", "category", "label", "platform", "query")
)
