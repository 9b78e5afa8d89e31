"""Who is outside the camps?"""

from markupsafe import Markup

from glp_pipeline.propagation.outside.coverage import LEAST_SHARE
from glp_pipeline.reporting.findings.finding import Finding, with_chips
from glp_pipeline.reporting.findings.verdicts import Verdicts
from glp_pipeline.reporting.view import View
from glp_pipeline.reporting.wording import interval, percent, whole
from glp_pipeline.verdict import Verdict

_NAMED_GROUPS, _NAMED_NODES = 3, 2


def outside(verdicts: Verdicts) -> Finding:
    """How much of the network belongs to no seeded camp, and where seeds are lacking."""
    view, verdict = verdicts.view, verdicts.outside
    if coded := view.coded_outside:
        answer = f"{percent(coded['estimate'])} belong to no seeded camp"
        limits = interval(coded["low"], coded["high"])
        detail = f"That is by the coded sample, with a 95% interval of {limits}. "
        if verdict == Verdict.CANNOT_TELL:
            answer, detail = "Cannot tell how many are outside", f"{answer}. {detail}"
        elif verdicts.is_swollen:
            detail += (
                "They got a camp's label all the same, so only the corrected shares are safe. "
            )
        return Finding(
            "outside", "sample", verdict, answer, detail + _groups(view), verdicts.is_swollen
        )
    section = "outside" if view.groups else "shares"
    if verdicts.is_swollen:
        answer = (
            f"About {percent(view.outside['share'])} belong to no camp, so the shares are unsafe"
        )
        detail = Markup(
            "They got a camp's label all the same. Set <code>outside: auto</code> under "
            "<code>propagation</code>, or add seeds. {}"
        ).format(_groups(view))
        return Finding("outside", section, verdict, answer, detail, True)
    counted = next((camp for camp in view.camps if camp["label"] == view.other), None)
    if verdict == Verdict.FOUND and counted:
        answer = f"{percent(counted['share'])} belong to no seeded camp"
        text = (
            f"These {whole(counted['nodes'])} of the labelled {view.members} have the label {{}}. "
        )
        detail = with_chips(view, text, counted["label"]) + _groups(view)
        return Finding("outside", section, verdict, answer, detail)
    if verdict == Verdict.ABSENT:
        answer = "The camps seem to cover the network"
        detail = (
            "Hidden seeds look much like the other nodes of their camps. The test misses "
            f"outsiders that are under {percent(LEAST_SHARE)} of the nodes, or that link as a "
            "camp does. "
        )
    else:
        answer, detail = "Cannot tell how many are outside", _why_unclear(verdicts)
    if counted and counted["nodes"]:
        text = f"The label {{}} was added all the same, and {percent(counted['share'])} have it. "
        detail += with_chips(view, text, counted["label"])
    if verdicts.trust == Verdict.FOUND:
        detail += _groups(view)
    return Finding("outside", section, verdict, answer, detail)


def _why_unclear(verdicts: Verdicts) -> str:
    test = verdicts.view.outside
    if not test.get("seeds_tested"):
        return "No seed could be hidden and compared with other nodes. "
    if test["verdict"] != Verdict.CANNOT_TELL:
        return f"{verdicts.obstacle}, so the test for outsiders says little. "
    return (
        f"About {percent(test['share'])} of the {verdicts.view.members} look like outsiders, but "
        f"so do {percent(test['seeds_outside'])} of the hidden seeds. If they are outsiders, the "
        "camps' shares are too high. More seeds would settle it. "
    )


def _groups(view: View) -> Markup:
    """A sentence on the largest groups without a seed, if there are any."""
    named = [
        Markup("{} nodes around {}").format(
            whole(group["nodes"]),
            Markup(" and ").join(
                Markup("<b><bdi>{}</bdi></b>").format(view.data.names.get(node, node)[:60])
                for node in group["central"][:_NAMED_NODES]
            ),
        )
        for group in view.groups[:_NAMED_GROUPS]
    ]
    return (
        Markup("Groups without a seed: {}.").format(Markup("; ").join(named)) if named else Markup()
    )
