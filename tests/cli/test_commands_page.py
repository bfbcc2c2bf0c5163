from tests.cli.commands_page import PAGE, page


def test_the_page_of_commands_is_up_to_date():
    stale = "docs/commands.md is out of date; run `.venv/bin/python -m tests.cli.commands_page`"
    assert PAGE.read_text("utf-8").splitlines() == page().splitlines(), stale
