"""What a visit's words and features say about its label.

Each slice is judged by itself, since the camps' topics change. A visit's cosines to the labels'
summed rows are taken to be normal, with one gap between its own label and the rest.
"""

import numpy as np

from glp_pipeline.network.layers.content import Content
from glp_pipeline.network.timeline import Timeline
from glp_pipeline.propagation.refined.several.stacking import content_voice

# A node's words are much the same from slice to slice, so they are far from independent evidence.
_SHARPNESS = 0.5
_MOST_LOG_ODDS = 3.0


def content_log_likelihood(timeline: Timeline, beliefs: np.ndarray) -> np.ndarray | None:
    """Visits by labels, given what is believed of the visits; None if no slice has content."""
    periods = [(layers, visits) for layers, visits in timeline.periods() if layers.contents]
    if not periods:
        return None
    found = np.zeros_like(beliefs)
    for layers, visits in periods:
        for content in layers.contents.values():
            found[visits][content.known] += _log_odds(content, beliefs[visits])
    return found


def _log_odds(content: Content, beliefs: np.ndarray) -> np.ndarray:
    cosines = content_voice(content, np.ascontiguousarray(beliefs.T[None])).log_odds[0].T
    cosines -= cosines.mean(axis=1, keepdims=True)
    members = beliefs[content.known].astype(float)
    size, labels = members.shape
    if labels < 2:
        return np.zeros_like(cosines)
    # The mean cosines of each label's members are gap·(its corner − the mean of all corners).
    apart = np.eye(labels) - members.mean(axis=0)
    lengths = np.square(apart).sum(axis=1)
    along = np.einsum("vl,kl->vk", cosines, apart)
    spread = np.einsum("vk,k->", members, lengths)
    gap = max(np.einsum("vk,vk->", members, along), 0) / max(spread, 1e-9)
    variance = (np.square(cosines).sum(dtype=float) - gap**2 * spread) / (size * (labels - 1))
    log_odds = _SHARPNESS * (gap * along - gap**2 * lengths / 2) / max(variance, 1e-12)
    return np.maximum(log_odds - log_odds.max(axis=1, keepdims=True), -_MOST_LOG_ODDS)
