"""Parameters are fields of modules. Each is declared once, and named by a dotted path.

A path leads through fields, dictionaries and tuples, as in `species.ede.f_ede` or
`reionization.values.2`.
"""

from .assignment import Fallback, UnknownClass, as_record, assign
from .declaration import Declaration, Real, component, own_fields, parameter, with_fields
from .paths import declarations, modules, value_at
from .reals import as_real, check_single, with_reals
