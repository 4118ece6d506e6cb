// The client of the language server.

const vscode = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");
const { pathSetting, outputOf } = require("./command");
const { runTest } = require("./tasks");

const RUN_TEST = "cursive.runTest";

const options = {
  documentSelector: [
    { language: "cursive", scheme: "file" },
    { language: "cursive", scheme: "untitled" },
    { pattern: "**/Cursive.toml", scheme: "file" },
  ],
  initializationOptions: { hasGrammar: true },
  middleware: {
    // The server can run a test itself, but a terminal shows more of it.
    executeCommand: (command, args, next) => (command === RUN_TEST ? runTest(...args) : next(command, args)),
    provideCodeLenses: async (document, token, next) => (await next(document, token))?.flatMap(withDebugLens),
  },
};

function withDebugLens(lens) {
  if (lens.command?.command !== RUN_TEST) return [lens];
  return [lens, new vscode.CodeLens(lens.range, { ...lens.command, title: "Debug", command: "cursive.debugTest" })];
}

class Server {
  #client;

  async restart() {
    await this.stop();
    const command = pathSetting("path");
    try {
      await outputOf(["--version"]);
    } catch (error) {
      return void offerSetting(command, error);
    }
    this.#client = new LanguageClient("cursive", "Cursive", { command, args: ["lsp"] }, options);
    await this.#client.start();
  }

  async stop() {
    const client = this.#client;
    this.#client = undefined;
    await client?.dispose().catch(() => {}); // one that has crashed cannot be stopped
  }
}

async function offerSetting(command, error) {
  const message = `Cannot run \`${command}\`. Put cursive on PATH, or say where it is. (${error.message})`;
  if (await vscode.window.showErrorMessage(message, "Set its path")) {
    await vscode.commands.executeCommand("workbench.action.openSettings", "cursive.path");
  }
}

module.exports = { Server };
