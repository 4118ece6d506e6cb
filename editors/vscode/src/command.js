// Finding and calling the `cursive` command.

const { execFile } = require("node:child_process");
const os = require("node:os");
const { promisify } = require("node:util");
const vscode = require("vscode");

/** A setting that names a program. It may start with `~/`. */
function pathSetting(name) {
  return vscode.workspace.getConfiguration("cursive").get(name).replace(/^~(?=[/\\])/, () => os.homedir());
}

/** What `cursive` prints for these arguments. */
async function outputOf(args, cwd) {
  const { stdout } = await promisify(execFile)(pathSetting("path"), args, { cwd, maxBuffer: 1 << 26 });
  return stdout;
}

module.exports = { pathSetting, outputOf };
