"""Several tabs on one review: each changes only what it has shown, and knows its own changes."""

from collections import Counter

import numpy as np

from ecgnet.errors import EcgnetError
from ecgnet.results.families import Family
from ecgnet.review.changes import Change
from ecgnet.review.session import Session
from ecgnet.review.views import Json, Views, shown_change


class Tab:
    """`earlier` are the changes from before the server started, which any tab may take back."""

    def __init__(self, views: Views, earlier: set[Change]) -> None:
        self.views, self.session, self.earlier = views, views.session, earlier
        self.own: dict[Change, bool] = {}  # those it made, undid or redid: should each stand?
        self.effect: Json | None = None  # of its last change, undo or redo
        self.request = 0  # the number of the request that had this effect
        self._families: dict[str, np.ndarray] = {}  # the samples of each one that it shows

    def state(self) -> Json:
        state, history = self.views.state(), self.session.history
        own, standing = [each for each in history.changes if each in self.own], {*history.changes}

        def last(changes: list[Change]) -> Json | None:
            if not changes:
                return None
            is_own = changes[-1] in self.own or changes[-1] in self.earlier
            return shown_change(changes[-1]) | {"own": is_own}

        offers = {"undo": last(history.changes), "redo": last(history.undone)}
        lost = [each for each, stands in self.own.items() if stands and each not in standing]
        return state | offers | {"undo_own": last(own), "taken_back": [*map(shown_change, lost)]}

    def families(self, chosen_key: str) -> list[Json]:
        """The chosen beats stay chosen, and no others join them, whatever their family becomes."""
        state, families = self.session.state, self.views.families()
        cards, is_single = [self.views.card(each) for each in families], state.is_single
        shown = {
            card["key"]: state.beats.sample[each.members]
            for card, each in zip(cards, families, strict=True)
        }
        if chosen_key in self._families:
            chosen = self.members(chosen_key)
            free = chosen[~is_single[chosen]]
            for card, each in zip(cards, families, strict=True):
                is_same = np.array_equal(each.members[~is_single[each.members]], free)
                if is_same and np.isin(each.members, chosen).any():
                    card["chosen"] = True
                    break
            else:
                if len(free):
                    label = Counter(state.beats.label[free].tolist()).most_common(1)[0][0]
                    card = self.views.card(Family(label, False, False, free))
                    cards.append(card | {"key": chosen_key, "chosen": True, "apart": True})
            shown[chosen_key] = self._families[chosen_key]  # an undo may bring deleted ones back
        self._families = shown
        return cards

    def members(self, key: str) -> np.ndarray:
        """Indices into the beats, of those that this tab was shown as that family."""
        if key not in self._families:
            raise EcgnetError("that family has changed; choose it again")
        return np.flatnonzero(np.isin(self.session.state.beats.sample, self._families[key]))

    def change(self, body: Json) -> Json:
        """`body` is a change as it is stored, or has the key of a `family` in place of times."""
        state, spared = self.session.state, 0
        if "family" in body:
            members = self.members(str(body["family"]))
            free = members[~state.is_single[members]]
            if not len(free):
                cause = "were all labelled singly" if len(members) else "are gone"
                raise EcgnetError(f"the family's beats {cause}")
            spared = len(members) - len(free)
            body = body | {"times_s": state.beats.sample[free] / state.beats.fs}
        change = Change.from_json(body)
        since = self.session.history.since(_revision(body, self.session)).difference(self.own)
        if any(change.meets(other) for other in since):
            raise EcgnetError("another tab has just changed the same place; look at it again")
        change = self.session.apply(change)
        self.own[change] = True
        return self.views.effect(change, state.beats) | {"name": "change", "spared": spared}

    def travel(self, way: str, body: Json) -> Json:
        """Undo or redo. With `own`, undo the tab's last change and leave the later ones."""
        state, history = self.session.state, self.session.history
        if _revision(body, self.session) != state.revision:
            raise EcgnetError(f"the review was changed in another tab; {way} again if you mean to")
        among = self.own if body.get("own") else None
        if not (change := history.undo(among) if way == "undo" else history.redo()):
            raise EcgnetError(f"there is nothing to {way}")
        self.own[change] = way == "redo"
        return self.views.effect(change, state.beats) | {"name": way}


def _revision(body: Json, session: Session) -> int:
    """That which the tab showed when the key was pressed."""
    revision = body.get("revision", session.history.revision)
    if not isinstance(revision, int) or revision < 0:
        raise EcgnetError("'revision' is a count")
    return revision
