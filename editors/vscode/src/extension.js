// The extension's entry. All knowledge of the language is in the server, `cursive lsp`.

const vscode = require("vscode");
const { Server } = require("./server");
const { taskProvider } = require("./tasks");
const { configurationProvider, adapterFactory, debugTest } = require("./debugging");

const server = new Server();

exports.activate = async (context) => {
  context.subscriptions.push(
    vscode.tasks.registerTaskProvider("cursive", taskProvider),
    vscode.debug.registerDebugConfigurationProvider("cursive", configurationProvider),
    vscode.debug.registerDebugAdapterDescriptorFactory("cursive", adapterFactory),
    vscode.commands.registerCommand("cursive.debugTest", debugTest),
    vscode.commands.registerCommand("cursive.restartServer", () => server.restart()),
    vscode.workspace.onDidChangeConfiguration((event) => event.affectsConfiguration("cursive.path") && server.restart()),
  );
  await server.restart();
};

exports.deactivate = () => server.stop();
