"""Directives that describe the commands and the accessors from the code itself."""

import argparse
import inspect
import re
from pkgutil import resolve_name

from sphinx.util.docutils import SphinxDirective

from xpofd.cli import COMMANDS, _parser


def plain(text):
    """Text that Markdown leaves as it is, in a table too."""
    return re.sub(r"([^\w\s]|_)", r"\\\1", text or "")


def table(headers, rows):
    lines = [" | ".join(row) for row in (headers, ["---"] * len(headers), *rows)]
    return "\n".join(["```{table}", ":class: options", "", *(f"| {x} |" for x in lines), "```"])


def options_table(command, group):
    spelling = command._get_formatter()
    rows = [
        (
            f"`{spelling._format_action_invocation(action)}`",
            plain(action.help).replace(r"\%" * 2, "%"),
        )
        for action in group._group_actions
        if not isinstance(action, argparse._HelpAction)
    ]
    return table((plain(group.title), "meaning"), rows) if rows else ""


def commands_page():
    """A section for each command. Options that several share are listed once, at the end."""
    commands = _parser(COMMANDS)._subparsers._group_actions[0].choices
    tables = {
        name: {group.title: options_table(command, group) for group in command._action_groups}
        for name, command in commands.items()
    }
    every = [text for groups in tables.values() for text in groups.values()]
    parts, shared = [], {}
    for name, command in commands.items():
        arguments = [action for action in command._actions if not action.option_strings]
        usage = command._get_formatter()
        usage.add_usage(None, arguments, [], prefix="")
        parts += [f"## xpofd {name}", plain(command.description)]
        parts.append(f"```text\n{usage.format_help().strip()} [options]\n```")
        links = []
        for group in command._action_groups:
            text = tables[name][group.title]
            is_named = group not in (command._positionals, command._optionals)
            if text and is_named and every.count(text) > 1:
                shared[group.title] = text
                links.append(f"[{group.title}](#options-for-{group.title.replace(' ', '-')})")
            else:
                parts.append(text)
        if links:
            parts.append(f"It also takes the options for {' and '.join(links)}.")
    for title, text in shared.items():
        parts += [f"## Options for {title}", text]
    return "\n\n".join(parts)


def add_commands(app, docname, source):
    if docname == "commands":
        source[0] += "\n" + commands_page()


class Accessor(SphinxDirective):
    """A table of an accessor's methods. The arguments: its class, its spelling, its module."""

    required_arguments = 3

    def run(self):
        path, spelling, module = self.arguments
        rows = [
            (
                f"{{py:func}}`{spelling}.{name} <{module}.{name}>`",
                inspect.getdoc(method).splitlines()[0],
            )
            for name, method in vars(resolve_name(path)).items()
            if inspect.isfunction(method) and not name.startswith("_")
        ]
        return self.parse_text_to_nodes(table(("method", "what it does"), rows))


def setup(app):
    app.connect("source-read", add_commands)
    app.connect("env-get-outdated", lambda *_: ["commands"])
    app.add_directive("accessor", Accessor)
    return {"parallel_read_safe": True}
