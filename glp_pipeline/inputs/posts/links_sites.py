"""What is known about particular sites. A change to the patterns needs a new `RULES_VERSION`."""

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
