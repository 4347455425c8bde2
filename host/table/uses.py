"""What a program does with its list of codes. The program is only searched, and never run."""

import re

_OPERATOR = r"(?:[-+*/&|^]|//|<<|>>)?"
# Setting the bit that latches the outputs changes no code.
_SETS_LATCH_BIT = r"[|+]= *(?:0x8000|\(?1u? ?<< ?15\)?)u? *(?:[;\n]|\Z)"
_ASSIGNMENT = rf"(?!{_SETS_LATCH_BIT})(?:\+\+|--|<- |{_OPERATOR}=(?!=|\s*\{{))"
_SUBSCRIPT = r"(?:(?:\.at)?[\[(]| ?\+)(?:[^][()\n]|\[\w*\]){0,40}[\])]"

_CHANGES_BEFORE = (
    r"\b(?:for|reversed|sorted|map|flip\w*)\b",
    r'[-+*] *\Z|=[^="]*[-+*/][^="]*\Z',  # g = 1023 - array([...])
)
_CHANGES_AFTER = (
    r"\A[)\]}](?:[)\]} ]*[-+*/<>\[]|[)\]}\s]*\.)",  # [...] * 4
    rf"(?m)^[ \t]*NAME *{_OPERATOR}=(?!\s*\[\s*\w+,)",  # g = h, but not a second list
    rf"NAME{_SUBSCRIPT}\s*{_ASSIGNMENT}",  # g[3] += 5
    r"(?:\+\+|--|\bdel |(?:memcpy|memset|reverse|sort|swap)\(&?)NAME\b",
    r"NAME\.(?:reverse|sort|insert|append|extend|remove|pop|push|fill)",
)
_READS = (
    r"(?<!&)NAME\[(?!:)",
    r"(?:\bin |sizeof |\b(?:len|sizeof|enumerate)\()NAME(?![\w.])|NAME\.(?:len|size)",
    r"(?i)(?:write|send|print|transfer|transmit)\w{0,30}\((?:[^;()\n]|\([\w *]+\)){0,80}?NAME[,)]",
)


def is_changed(name: str, before: str, after: str) -> bool:
    """``before`` is the list's declaration, and ``after`` the source from its closing bracket."""
    return any(re.search(change, before) for change in _CHANGES_BEFORE) or any(
        re.search(_for(name, change), after) for change in _CHANGES_AFTER
    )


def may_be_changed(name: str, before: str, after: str) -> bool:
    """Whether it is not constant, and has a use that is not known only to read it."""
    for read in _READS:
        after = re.sub(_for(name, read), "", after)
    return "const" not in before and bool(re.search(_for(name, r"NAME\b"), after))


def _for(name: str, pattern: str) -> str:
    return pattern.replace("NAME", rf"(?<![\w.>\[])(?:self\.)?{re.escape(name)}")
