"""An index is spared its check only where its form keeps it in range."""

from support import program

TOO_FAR = {
    "mask": "small[n & 4]",
    "remainder": "small[(n as u32) % 5]",
    "signed remainder": "small[-n % 3]",
    "sign bit": "large[((n as u8 * 50) & 200) as i8]",
    "wider sign bit": "large[((n as u8 * 50) & 200) as i8 as i64]",
    "byte": "almost[(n + 251) as u8]",
}


def test_an_index_that_may_be_out_of_range_is_checked(project, profile):
    branches = "\n".join(f'if which == "{name}" {{ result {index} }}' for name, index in TOO_FAR.items())
    items = f"""
        procedure pick(which: string, n: i64): i32 {{
            let small = [1, 2, 3, 4]
            let almost = [5; 255]
            let large = [6; 256]
            {branches}
            result small[n & 3] + small[(n as u32 + 3) % 4] + large[(n + 251) as u8]
        }}
    """
    body = 'println("{}", pick(std::env::args()[1], std::env::args().len() as i64 + 2))'
    project.modules(main=program(body, "io::write, sys::env", items))
    assert project.output("in range", profile=profile) == "11\n"
    for name in TOO_FAR:
        assert "E08-250" in project.call([project.executable(profile), name]).stderr, name
