"""How the reference reads docstrings: as `help()` shows them."""

import re

import griffe


class AsInHelp(griffe.Extension):
    def on_object(self, *, obj, **_):
        if obj.docstring:
            # Griffe keeps `>>>` lines as code only under the plural heading.
            obj.docstring.value = re.sub(r"(?m)^Example:$", "Examples:", obj.docstring.value)

    def on_class(self, *, cls, **_):
        """A method that overrides another and has no docstring takes that one's."""
        for name, method in cls.members.items():
            if not method.is_alias and method.is_function and not method.docstring:
                overridden = (base.members[name] for base in cls.mro() if name in base.members)
                method.docstring = next((x.docstring for x in overridden if x.docstring), None)
