"""How classes, times and shares are written, on the terminal and in the report."""

CLASS_NAMES = {
    "N": "normal",
    "S": "supraventricular",
    "V": "ventricular",
    "F": "fusion",
    "Q": "paced or unknown",
    "L": "left bundle branch block",
    "R": "right bundle branch block",
}
# The rhythms that are findings, the gravest first: in full, and where there is little room.
_RHYTHMS = {
    "VF": ("ventricular fibrillation", "VF"),
    "asystole": ("asystole", "Asystole"),
    "VT": ("ventricular tachycardia", "VT"),
    "av_block": ("AV block", "AV block"),
    "AF": ("atrial fibrillation", "AF"),
    "flutter": ("atrial flutter", "Flutter"),
    "SVT": ("supraventricular tachycardia", "SVT"),
    "wenckebach": ("Wenckebach block", "Wenckebach"),
    "IVR": ("idioventricular rhythm", "IVR"),
    "junctional": ("junctional rhythm", "Junctional"),
    "bigeminy": ("ventricular bigeminy", "Bigeminy"),
    "trigeminy": ("ventricular trigeminy", "Trigeminy"),
    "ectopic_atrial": ("ectopic atrial rhythm", "Ectopic atrial"),
    "paced": ("paced rhythm", "Paced"),
    "undetermined": ("undetermined rhythm", "Undetermined"),
}
RHYTHM_TITLES = {name: title for name, (title, _) in _RHYTHMS.items()}
RHYTHM_TAGS = {name: tag for name, (_, tag) in _RHYTHMS.items()}


def class_name(label: str) -> str:
    return CLASS_NAMES.get(label, label)


def capitalised(text: str) -> str:
    """Unlike str.capitalize, it keeps "AV"."""
    return text[:1].upper() + text[1:]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def share(percent: float) -> str:
    """Rounded, but never to none or all when it is neither."""
    if 0 < percent < 0.1:
        return "<0.1%"
    if 99.9 < percent < 100:
        return ">99.9%"
    return f"{percent:.0f}%" if percent in (0, 100) else f"{percent:.1f}%"


def duration(seconds: float) -> str:
    """A length of time in its two largest units: 4.2 s, 30 min 6 s, 24 h, 13 d 22 h."""
    if round(seconds, 1) < 60:
        return f"{round(seconds, 1):g} s"
    if round(seconds) < 3600:
        (large, small), units = divmod(round(seconds), 60), ("min", "s")
    elif round(seconds / 60) < 72 * 60:
        (large, small), units = divmod(round(seconds / 60), 60), ("h", "min")
    else:
        (large, small), units = divmod(round(seconds / 3600), 24), ("d", "h")
    return f"{large} {units[0]}" + (f" {small} {units[1]}" if small else "")


def clock(seconds: float) -> str:
    """Time since the start of the recording: 0:04:07, or 2 d 13:04:07."""
    minutes, second = divmod(int(seconds), 60)
    hours, minute = divmod(minutes, 60)
    days, hour = divmod(hours, 24)
    return (f"{days} d " if days else "") + f"{hour}:{minute:02}:{second:02}"
