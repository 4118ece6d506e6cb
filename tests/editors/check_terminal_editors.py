"""Neovim and Emacs, headless, with the settings in editors/ and no others."""

import json
import subprocess

from support import CHECKOUT, SECONDS

MAIN = "apps/jsonfmt/src/main.cursive"

IN_NEOVIM = """
local function ask(method, line, character, more)
  local params = { textDocument = { uri = vim.uri_from_bufnr(0) }, position = { line = line, character = character } }
  params = vim.tbl_extend("keep", params, more or {})
  local _, reply = next(vim.lsp.buf_request_sync(0, "textDocument/" .. method, params, 60000))
  return reply.result
end

local seen, line = {}, vim.fn.search("^procedure load")
vim.api.nvim_buf_set_lines(0, line, line, false, { '    let _pair = ("𝄞", path.lenn())' })
vim.wait(60000, function() return #vim.diagnostic.get(0) > 0 end)
local found = vim.diagnostic.get(0)[1]
seen.marked = vim.fn.getline(line + 1):sub(found.col + 1, found.end_col)
seen.completions = vim.tbl_map(function(item) return item.label end, ask("completion", line, 28).items)
seen.definition = ask("definition", line + 1, 18)[1].uri

local place = { line = line, character = 0 }
local range = { start = place, ["end"] = place }
local actions = ask("codeAction", line, 0, { range = range, context = { diagnostics = {} } })
vim.lsp.util.apply_workspace_edit(actions[1].edit, "utf-16")
seen.is_mended = vim.wait(60000, function() return #vim.diagnostic.get(0) == 0 end)
seen.line = vim.fn.getline(line + 1)
io.stdout:write(vim.json.encode(seen))
"""


def test_neovim_marks_completes_jumps_and_fixes(programs, variables, tmp_path):
    (script := tmp_path / "session.lua").write_text(IN_NEOVIM)
    command = ["nvim", "--headless", "-i", "NONE", "-n", "-u", CHECKOUT / "editors/neovim/cursive.lua", MAIN]
    command += ["-c", f"luafile {script}", "-c", "quitall!"]
    done = subprocess.run(command, cwd=programs, env=variables, capture_output=True, text=True, timeout=SECONDS)
    assert done.stdout, done.stderr
    seen = json.loads(done.stdout)
    assert seen["marked"] == "lenn"
    assert {"len", "trim"} <= set(seen["completions"])
    assert seen["definition"] == (programs / "libs/json/src/parser.cursive").as_uri()
    assert (seen["is_mended"], seen["line"]) == (True, '    let _pair = ("𝄞", path.len())')


IN_EMACS = f"""
(progn
  (require 'eglot)
  (find-file "{MAIN}")
  (setq eglot-sync-connect t)
  (apply #'eglot--connect (eglot--guess-contact))
  (search-forward "json::parse")
  (insert "r")
  (eglot--signal-textDocument/didChange)
  (flymake-start)
  (with-timeout (60) (while (not (flymake-diagnostics)) (accept-process-output nil 0.1)))
  (let ((found (car (flymake-diagnostics))))
    (princ (buffer-substring-no-properties (flymake-diagnostic-beg found) (flymake-diagnostic-end found))))
  (eglot-shutdown (eglot-current-server)))
"""


def test_emacs_marks_an_error(programs, variables):
    command = ["emacs", "--batch", "--load", CHECKOUT / "editors/emacs/cursive-mode.el", "--eval", IN_EMACS]
    done = subprocess.run(command, cwd=programs, env=variables, capture_output=True, text=True, timeout=SECONDS)
    assert done.stdout == "parser", done.stderr
