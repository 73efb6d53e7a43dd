"""A flag that is given twice, or to no effect, is never dropped in silence."""

from typing import Any

import typer
from typer.core import TyperCommand

from spatial_quantile.cli.arguments.idle_flags import find_idle
from spatial_quantile.errors import some

# With the last of these alone, data that the user named would be left out. For any
# other flag the last value holds, as when a script overrides its own defaults.
CHOOSING_DATA = {
    *("time", "value", "column", "frame", "on", "layer", "freq", "periods", "years"),
    *("events_on", "events_layer", "points_layer", "x", "y", "grid"),
    *("once_per", "districts", "treated", "period"),
}


class RepeatAwareCommand(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        single = [
            one
            for one in self.params
            if one.param_type_name == "option" and not one.multiple
        ]
        try:
            # Only as repeatable flags do they keep every value.
            for one in single:
                one.multiple = True
            given = self.make_parser(ctx).parse_args(list(args))[0]
        finally:
            for one in single:
                one.multiple = False
        for one in single:
            values = list(dict.fromkeys(given.get(one.name or "") or ()))
            if len(values) < 2:
                continue
            problem = f"{one.opts[0]} takes one value, and is given {some(values)}."
            if one.name in CHOOSING_DATA:
                ctx.fail(
                    f"{problem} Give it once, and run the command again for each other."
                )
            typer.echo(f"Warning: {problem} The last holds.", err=True)
        rest = super().parse_args(ctx, args)
        defaults = {one.name or "": one.default for one in self.params}
        for problem in () if ctx.resilient_parsing else find_idle(ctx.params, defaults):
            typer.echo(f"Warning: {problem}", err=True)
        return rest
