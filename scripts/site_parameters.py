"""Give each parameter its own entry on the site.

Where parameters share a description, griffe would show them all with the first one's type and
default.
"""

import re

import griffe

_SHARED = re.compile(r"^(\w+(?:, \w+)+)\n((?:    .*(?:\n|\Z))+)", re.M)


class OneEntryEach(griffe.Extension):
    def on_instance(self, *, obj, **_):
        if obj.docstring:
            obj.docstring.value = _SHARED.sub(_repeated, obj.docstring.value).rstrip()


def _repeated(entry):
    return "".join(f"{name}\n{entry[2].rstrip()}\n" for name in entry[1].split(", "))
