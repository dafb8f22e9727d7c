// Starts `capsule lsp` for the Capsule files of a window.

const vscode = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

/** @type {LanguageClient | undefined} */
let client;

/** @param {vscode.ExtensionContext} context */
async function activate(context) {
  const command = vscode.workspace.getConfiguration("capsule").get("path", "capsule");
  const fileEvents = vscode.workspace.createFileSystemWatcher("**/*.caps");
  context.subscriptions.push(fileEvents);
  const documentSelector = ["file", "untitled"].map((scheme) => ({ scheme, language: "capsule" }));
  client = new LanguageClient(
    "capsule",
    "Capsule",
    { command, args: ["lsp"] },
    { documentSelector, synchronize: { fileEvents } },
  );
  try {
    await client.start();
  } catch {
    void vscode.window.showErrorMessage(`Cannot start \`${command} lsp\`. Install Capsule, or set capsule.path.`);
  }
}

function deactivate() {
  return client?.isRunning() ? client.stop() : undefined;
}

module.exports = { activate, deactivate };
