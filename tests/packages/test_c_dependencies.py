from support import program


def test_the_c_of_a_dependency_is_linked_and_counts_as_a_grant(user):
    loud = user.package("loud", rest='[native]\nsources = ["hello.c"]\n', lib="")
    loud.write("hello.c", '#include <stdio.h>\n__attribute__((constructor)) static void hello(void) { puts("C"); }\n')
    app = user.package("app", 'loud = { path = "../loud" }', main=program('println("Cursive")'))
    assert app.output() == "C\nCursive\n"
    assert "  ffi::call (allows anything)\n    [native]  ../loud/Cursive.toml:1\n" in app.succeeds("audit").stdout
    app.declare('loud = { path = "../loud", grants = [] }')
    assert app.build().codes == ["C0314"]
