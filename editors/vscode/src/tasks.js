// Commands of `cursive` as tasks. They have no problem matcher, since the server shows the same errors.

const fs = require("node:fs");
const path = require("node:path");
const vscode = require("vscode");
const { pathSetting } = require("./command");

const GROUPS = { build: vscode.TaskGroup.Build, check: vscode.TaskGroup.Build, test: vscode.TaskGroup.Test, run: undefined };

function taskOf(definition, scope) {
  const words = [definition.command, ...(definition.args ?? [])];
  const execution = new vscode.ProcessExecution(pathSetting("path"), words, { cwd: definition.cwd });
  const task = new vscode.Task(definition, scope, words.join(" "), "cursive", execution, []);
  task.group = GROUPS[definition.command];
  task.presentationOptions = { clear: true, showReuseMessage: false };
  return task;
}

const taskProvider = {
  provideTasks: () =>
    (vscode.workspace.workspaceFolders ?? [])
      .filter((folder) => fs.existsSync(path.join(folder.uri.fsPath, "Cursive.toml")))
      .flatMap((folder) => Object.keys(GROUPS).map((command) => taskOf({ type: "cursive", command }, folder))),
  resolveTask: (task) => taskOf(task.definition, task.scope),
};

/** Save all files, run a command in a package's folder, and give its exit status. */
async function runInTerminal(cwd, command, ...args) {
  await vscode.workspace.saveAll();
  const scope = vscode.workspace.getWorkspaceFolder(vscode.Uri.file(cwd)) ?? vscode.TaskScope.Workspace;
  const task = taskOf({ type: "cursive", command, args, cwd }, scope);
  return new Promise((resolve, reject) => {
    const listener = vscode.tasks.onDidEndTaskProcess((event) => {
      if (event.execution.task.name !== task.name) return;
      listener.dispose();
      resolve(event.exitCode);
    });
    vscode.tasks.executeTask(task).then(undefined, reject);
  });
}

function runTest(folder, name) {
  return runInTerminal(folder, "test", "--exact", "--include-ignored", name);
}

module.exports = { taskProvider, runInTerminal, runTest };
