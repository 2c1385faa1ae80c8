"""What a column's name suggests that it holds."""

import re
from collections.abc import Hashable
from functools import lru_cache

_PERSON = "u?subj(ect)?|pat(ient)?|pt|person|participant|case|record|sample|donor|individual|animal"
_NUMBER = "id|no|nr|num|number|code|barcode|uuid|key"
_NOT_NEGATED = r"^(?!.*\b(not|non|no|un)\b).*"
# Each pattern is searched for in the words of a name, in lower case and with spaces between them.
_ROLES = {
    "censored": _NOT_NEGATED + r"\b(cnsr|cens|censor|censored|censoring|alive)\b",
    "event": r"\b(event|death|dead|died)\b",
    "below": r"\b((non|not|un) ?detect\w*|nd|bdl|bloq|blq|blod|lloq|lod|loq|below|under)\b",
    "above": _NOT_NEGATED + r"\b(detect(ed|able)?|quantifi(ed|able)|measured|above|over)\b",
    "subject": (
        rf"^({_PERSON})$|\b({_PERSON}|submitter) ?({_NUMBER})$|^(id|pid|eid|mrn|seqn|barcode)$"
    ),
    "site": r"\b(trial|study|site|cent(re|er)|hospital|clinic|inst|cohort|family)(id)?\b",
    "start": r"\b(t?start|begin|entry|from)\b|^(t|time) ?[01]$",
    "stop": r"\b(t?stop|end|exit|to)\b|^(t|time) ?[12]$",
    "endpoint": r"^(paramcd|endpoint|etype)$",
    "date": r"\b(date|datum|dt|adt)\b",
}


@lru_cache(maxsize=4096)
def roles_of(name: Hashable) -> frozenset[str]:
    """The keys of `_ROLES` that fit a name."""
    words = re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", str(name)).strip().lower()
    return frozenset(role for role, pattern in _ROLES.items() if re.search(pattern, words))
