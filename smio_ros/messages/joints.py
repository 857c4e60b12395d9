"""Which element of an array is meant, in messages that list names, such as a JointState.

Several publishers may share the topic, each with its own joints.
"""

from collections.abc import Sequence

from ..timing.drops import Cause, Unreadable

NAME_LISTS = ("name", "joint_names", "interface_names", "names")  # beside the arrays
NAMES_WITHIN = ("child_frame_id", "name", "key")  # in each element


class Absent(Unreadable):
    """The message is another publisher's. That is a mistake only if none is ever ours."""

    def __init__(self, cause: Cause, detail: str, ever_found: bool) -> None:
        super().__init__(cause, detail)
        self.ever_found = ever_found


def _among(names: Sequence[str]) -> str:
    return f"among {', '.join(names)}"


class NamedJoint:
    def __init__(self, name: str) -> None:
        self.found = False
        self._name = name

    def index(self, names: Sequence[str], length: int) -> int:
        count = names.count(self._name)
        if count == 1:
            self.found = True
            return names.index(self._name)
        if count:
            raise Unreadable(Cause.AMBIGUOUS_JOINT, f"'{self._name}' is listed twice")
        if not names:
            raise Unreadable(Cause.SHORT_ARRAY)
        raise Absent(Cause.MISSING_JOINT, _among(names), self.found)


class IndexedJoint:
    """An index follows the joint that first had it, when a publisher changes its list.

    But if a message has a rival at the index and lacks that joint, or two lists take turns, then
    publishers differ, and nobody can say which joint was meant.
    """

    def __init__(self, array: str, index: int) -> None:
        self.joint: str | None = None  # empty if the message gave it no name of its own
        self.doubt = ""
        self._array = array
        self._index = index
        self._first: list[str] | None = None  # the names that came with the joint
        self._is_contested = False  # by the last message
        self._contests = 0

    def index(self, names: Sequence[str], length: int) -> int:
        if self.doubt:
            raise Unreadable(Cause.AMBIGUOUS_JOINT, self.doubt)
        here = self.joint if names == self._first else self._joint_in(names, length)
        if self.joint is None and here is not None:
            self.joint, self._first = here, list(names)
        if here is not None and here == self.joint:
            self._is_contested = False
            return self._index
        contested = here is not None and sorted(names) != sorted(self._first or ())
        self._contests += contested and not self._is_contested
        self._is_contested = contested
        if self.joint and self.joint in names and self._contests < 2:
            return names.index(self.joint)
        if here is None and names:
            raise Absent(Cause.SHORT_ARRAY, _among(names), self.joint is not None)
        if here is None:
            raise Unreadable(Cause.SHORT_ARRAY)
        self.doubt = self._choice(self.joint or "", here)
        raise Unreadable(Cause.AMBIGUOUS_JOINT, self.doubt)

    def rewind(self) -> None:
        """The same messages will come again."""
        self._is_contested, self._contests = False, 0

    def _joint_in(self, names: Sequence[str], length: int) -> str | None:
        index = self._index
        if -len(names) <= index < len(names):
            return names[index] if names.count(names[index]) == 1 else ""
        return "" if -length <= index < length else None

    def _choice(self, *joints: str) -> str:
        first, second = (f"'{joint}'" if joint else "a joint with no name" for joint in joints)
        fields = " or ".join(f"{self._array}[{joint}]" for joint in joints if joint)
        return f"{first} in some messages and {second} in others: write {fields}"


class Joints:
    """All that the fields of one topic refer to."""

    def __init__(self, guarded: bool = True) -> None:
        self.guarded = guarded  # or else an index is only a number
        self.named: dict[str, NamedJoint] = {}
        self.indexed: dict[str, IndexedJoint] = {}

    def at(self, place: str, array: str, key: int | str) -> NamedJoint | IndexedJoint:
        if isinstance(key, str):
            return self.named.setdefault(f"{place}[{key}]", NamedJoint(key))
        return self.indexed.setdefault(f"{place}[{key}]", IndexedJoint(array, key))

    @property
    def are_settled(self) -> bool:
        """Whether no further message can change what the fields mean."""
        return all(joint.found for joint in self.named.values()) and all(
            joint.doubt for joint in self.indexed.values()
        )
