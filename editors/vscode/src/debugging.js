// Debugging: build with `--debug-info`, and hand the program to lldb-dap or to gdb, which speak the protocol themselves.

const fs = require("node:fs");
const path = require("node:path");
const vscode = require("vscode");
const { pathSetting, outputOf } = require("./command");
const { runInTerminal } = require("./tasks");

/** The adapter in the settings, or else the newest lldb-dap on PATH, or else gdb. */
function findAdapter() {
  const files = (process.env.PATH ?? "")
    .split(path.delimiter)
    .filter((folder) => fs.statSync(folder, { throwIfNoEntry: false })?.isDirectory())
    .flatMap((folder) => fs.readdirSync(folder).map((name) => ({ name, file: path.join(folder, name) })));
  const named = (pattern) => files.filter(({ name }) => pattern.test(name));
  const lldbs = named(/^lldb-dap(-\d+)?(\.exe)?$/).sort((a, b) => b.name.localeCompare(a.name, "en", { numeric: true }));
  const adapter = pathSetting("debugAdapter") || [...lldbs, ...named(/^gdb(\.exe)?$/)][0]?.file;
  if (!adapter) throw new Error("Debugging needs lldb-dap, or gdb 14 or later, on PATH or in `cursive.debugAdapter`.");
  return { adapter, isGdb: path.basename(adapter).includes("gdb") };
}

/** The package that `start` is in, or else the only one with a program. */
function packageAt(metadata, start) {
  const members = metadata.packages.filter((each) => metadata.workspace_members.includes(each.id));
  const around = members.filter((each) => (fs.realpathSync(start) + path.sep).startsWith(folderOf(each) + path.sep));
  const programs = members.filter((each) => each.targets.some((target) => target.kind.includes("bin")));
  const found = around.sort((a, b) => folderOf(b).length - folderOf(a).length)[0];
  if (!found && programs.length !== 1) throw new Error("Open a file of the program to debug, or set `folder`.");
  return found ?? programs[0];
}

function folderOf(package_) {
  return path.dirname(package_.manifest_path);
}

const configurationProvider = {
  resolveDebugConfiguration: (_, configuration) => ({ type: "cursive", request: "launch", name: "Cursive", ...configuration }),

  async resolveDebugConfigurationWithSubstitutedVariables(workspaceFolder, configuration) {
    const { bin, test } = configuration;
    const document = vscode.window.activeTextEditor?.document;
    const open = document?.languageId === "cursive" && !document.isUntitled && path.dirname(document.fileName);
    const start = configuration.folder || open || workspaceFolder?.uri.fsPath;
    const metadata = JSON.parse(await outputOf(["metadata"], start));
    const package_ = packageAt(metadata, start);
    if (!test && !package_.targets.some((target) => target.kind.includes("bin"))) {
      throw new Error(`${package_.name} is a library. Debug one of its tests, by the lens above it.`);
    }
    const build = test ? ["test", "--no-run"] : ["build", ...(bin ? ["--bin", bin] : [])];
    if ((await runInTerminal(folderOf(package_), ...build, "--debug-info")) !== 0) return undefined;
    const output = path.join(metadata.target_directory, "debug", test ? "test.programs" : "");
    const program = path.join(output, (!test && bin) || package_.name);
    const variables = { ...configuration.env, ...(test && { CURSIVE_TEST: test }) };
    const forLldb = {
      env: Object.entries(variables).map(([name, value]) => `${name}=${value}`),
      initCommands: [`command script import ${JSON.stringify(path.join(output, "cursive_lldb.py"))}`],
    };
    const own = findAdapter().isGdb ? { env: { ...process.env, ...variables } } : forLldb;
    return { cwd: folderOf(package_), ...configuration, program, ...own };
  },
};

const adapterFactory = {
  createDebugAdapterDescriptor(session) {
    const { adapter, isGdb } = findAdapter();
    const args = isGdb ? ["--interpreter=dap", "--command", `${session.configuration.program}-gdb.py`] : [];
    return new vscode.DebugAdapterExecutable(adapter, args);
  },
};

function debugTest(folder, test) {
  const workspaceFolder = vscode.workspace.getWorkspaceFolder(vscode.Uri.file(folder));
  return vscode.debug.startDebugging(workspaceFolder, { type: "cursive", request: "launch", name: test, folder, test });
}

module.exports = { configurationProvider, adapterFactory, debugTest };
