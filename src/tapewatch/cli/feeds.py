"""`tapewatch feeds`"""

from argparse import ArgumentParser, Namespace

from tapewatch.api import registry
from tapewatch.cli import options
from tapewatch.cli.output import print_json, print_table


def configure(parser: ArgumentParser) -> None:
    options.add_common(parser)


def run(args: Namespace) -> int:
    settings = options.read_settings(args)
    rows = [["feed", name, registry.load_feed(name).title] for name in registry.feed_names()]
    rows += [["source", name, registry.load_source(name).title] for name in registry.source_names()]
    rows += [["configured", name, "from " + str(settings.path)] for name in settings.sources]
    if args.json:
        for kind, name, description in rows:
            print_json({"kind": kind, "name": name, "description": description})
    else:
        print_table(["Kind", "Name", "Description"], rows)
    return 0
