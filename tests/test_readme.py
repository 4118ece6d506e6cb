"""The README's commands work, and the docs lead somewhere."""

import re
import shlex

from support import CHECKOUT, COMMAND

README = (CHECKOUT / "README.md").read_text()


def test_the_first_steps_work(project):
    [steps] = re.findall(r"```sh\n(cursive new .*?)```", README, re.DOTALL)
    done = project.call(["sh", "-ec", f'cursive() {{ {shlex.join(COMMAND)} "$@"; }}\n{steps}'])
    assert done.returncode == 0, done.stderr
    assert "Hello, world!\n" in done.stdout


def test_every_page_is_listed_and_every_link_leads_to_a_file():
    pages = sorted((CHECKOUT / "docs").glob("*.md"))
    assert [page.name for page in pages if f"(docs/{page.name})" not in README] == []
    for page in (*CHECKOUT.glob("*.md"), *pages):
        for target in re.findall(r"\]\(([\w./-]+\.(?:md|svg))[#)]", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
