"""Our own Cursive is written as `cursive fmt` writes it."""

from support import CHECKOUT


def test_std_the_examples_and_the_templates_are_formatted(project):
    done = project.cursive("fmt", "--check", "compiler/std", "examples", "templates", cwd=CHECKOUT)
    assert done.returncode == 0, f"run `cursive fmt compiler/std examples templates`\n{done.stdout}{done.stderr}"
