const { window, workspace } = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

exports.activate = async () => {
  const command = workspace.getConfiguration("falcon").get("path");
  const documentSelector = ["file", "untitled"].map((scheme) => ({ scheme, language: "falcon" }));
  client = new LanguageClient("falcon", "Falcon", { command, args: ["lsp"] }, { documentSelector });
  try {
    await client.start();
  } catch {
    window.showErrorMessage(`Cannot start "${command} lsp". Install falconc, or set falcon.path to it.`);
  }
};

exports.deactivate = () => (client?.isRunning() ? client.stop() : undefined);
