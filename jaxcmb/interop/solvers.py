"""diffrax's objects from text such as `PIDController(rtol=1e-5, atol=1e-9)`. No code is run."""

import ast
from typing import Any

from ..errors import unknown_name
from ..parameters.setting import Setting


def diffrax_object(setting: Setting) -> Any:
    """It reads what stored results record. A class's name alone stands for its default object."""
    from ..numerics.diffrax_choice import check

    if not isinstance(setting.value, str):
        raise setting.error('must be text, such as "Kvaerno5()", so that it can be recorded.')
    try:
        tree = ast.parse(setting.value.strip(), mode="eval").body
        found = _built(tree if isinstance(tree, ast.Call) else ast.Call(tree, [], []))
        check(setting.name, found)
    except (SyntaxError, TypeError, ValueError, RecursionError) as error:
        raise setting.error(f"cannot be followed: {error}") from None
    return found


def _built(node: ast.expr) -> Any:
    if not isinstance(node, ast.Call):
        try:
            return ast.literal_eval(node)
        except ValueError:
            raise ValueError(f"{ast.unparse(node)} is neither a number nor a list.") from None
    keywords = {str(keyword.arg): _built(keyword.value) for keyword in node.keywords}
    return _class_named(ast.unparse(node.func))(*map(_built, node.args), **keywords)


def _class_named(name: str) -> type:
    from ..numerics.diffrax_choice import classes

    found = classes()
    if (last := name.removeprefix("diffrax.").removeprefix("jaxcmb.")) not in found:
        raise unknown_name("class", name, found)
    return found[last]
