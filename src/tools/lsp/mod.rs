//! The language server. docs/editors.md says what it offers.
//!
//! Each open file is checked as a program of its own, with all that it imports ([`analysis`]). An edit only marks
//! the programs that hold its file as stale. They are checked again, one at a time, whenever no message is waiting,
//! so a burst of keys costs one check and a request never waits for more than one.

mod analysis;
mod completion;
mod diagnostics;
mod fixes;
mod outline;
mod queries;
mod rename;
mod workspace;

use std::panic::{self, AssertUnwindSafe};

use ls_types::notification::{
    DidChangeTextDocument, DidChangeWatchedFiles, DidCloseTextDocument, DidOpenTextDocument, DidSaveTextDocument, Exit,
    Notification as _, PublishDiagnostics,
};
use ls_types::request::{self, Request as _};
use ls_types::{
    CodeActionProviderCapability, CompletionOptions, HoverProviderCapability, InitializeResult, OneOf, RenameOptions,
    ServerCapabilities, ServerInfo, TextDocumentSyncKind, TextDocumentSyncOptions, Uri,
};
use lsp_server::{Connection, ErrorCode, Message, Notification, Request, Response};
use serde_json::Value;

pub(crate) use self::workspace::Search;
use self::workspace::Workspace;

/// A request's result, or why it is refused.
type Answer<T> = Result<T, String>;
/// The same in the protocol's form.
type Reply = Result<Value, (ErrorCode, String)>;

/// Serves one editor on standard input and output. It fails unless the editor ends with `shutdown` and `exit`.
pub(crate) fn serve(search: Search) -> Result<(), String> {
    let (connection, threads) = Connection::stdio();
    let ending = run_session(&connection, search);
    drop(connection);
    // After a refused first message the reader is still waiting for input, so it is not joined.
    let has_shut_down = ending?;
    threads.join().map_err(|error| error.to_string())?;
    if has_shut_down { Ok(()) } else { Err("the editor left without `shutdown`".into()) }
}

/// Handles messages until the editor exits or goes away. Returns whether it asked for a shutdown first.
fn run_session(connection: &Connection, search: Search) -> Result<bool, String> {
    let (id, params) = connection.initialize_start().map_err(|error| error.to_string())?;
    let initialize_result = serde_json::to_value(initialize_result()).map_err(|error| error.to_string())?;
    connection.initialize_finish(id, initialize_result).map_err(|error| error.to_string())?;
    let mut workspace = Workspace::new(&folders(&params), search);
    let send = |message: Message| connection.sender.send(message).map_err(|_| "the editor is not listening".to_owned());
    let mut has_shut_down = false;
    loop {
        while connection.receiver.is_empty() && !has_shut_down && workspace.needs_publishing() {
            for report in catch_panic(|| workspace.report_next()).unwrap_or_default() {
                send(Notification::new(PublishDiagnostics::METHOD.into(), report).into())?;
            }
        }
        match connection.receiver.recv() {
            Ok(Message::Request(Request { id, method, params })) => {
                let reply = match has_shut_down {
                    true => Err((ErrorCode::InvalidRequest, "the server has shut down".into())),
                    false => respond(&mut workspace, &method, params),
                };
                has_shut_down |= method == request::Shutdown::METHOD;
                send(Message::Response(match reply {
                    Ok(result) => Response::new_ok(id, result),
                    Err((code, message)) => Response::new_err(id, code as i32, message),
                }))?;
            }
            Ok(Message::Notification(notice)) if notice.method != Exit::METHOD => {
                drop(handle_notification(&mut workspace, notice))
            }
            Ok(Message::Response(_)) => {}
            Ok(Message::Notification(_)) | Err(_) => return Ok(has_shut_down),
        }
    }
}

/// The workspace's folders. The rest of the `initialize` request is not parsed, so no odd field can make it fail.
fn folders(params: &Value) -> Vec<Uri> {
    let listed = params["workspaceFolders"].as_array().into_iter().flatten().map(|folder| &folder["uri"]);
    listed.chain([&params["rootUri"]]).filter_map(|uri| uri.as_str()?.parse().ok()).collect()
}

fn initialize_result() -> InitializeResult {
    let (change, save) = (Some(TextDocumentSyncKind::FULL), Some(true.into()));
    let sync = TextDocumentSyncOptions { open_close: Some(true), change, save, ..Default::default() };
    let capabilities = ServerCapabilities {
        text_document_sync: Some(sync.into()),
        hover_provider: Some(HoverProviderCapability::Simple(true)),
        definition_provider: Some(OneOf::Left(true)),
        references_provider: Some(OneOf::Left(true)),
        rename_provider: Some(OneOf::Right(RenameOptions {
            prepare_provider: Some(true),
            work_done_progress_options: Default::default(),
        })),
        completion_provider: Some(CompletionOptions {
            trigger_characters: Some(vec![".".into()]),
            ..Default::default()
        }),
        document_symbol_provider: Some(OneOf::Left(true)),
        document_formatting_provider: Some(OneOf::Left(true)),
        code_action_provider: Some(CodeActionProviderCapability::Simple(true)),
        inlay_hint_provider: Some(OneOf::Left(true)),
        ..Default::default()
    };
    let server_info = Some(ServerInfo { name: "capsule".into(), version: Some(env!("CARGO_PKG_VERSION").into()) });
    InitializeResult { capabilities, server_info, ..Default::default() }
}

fn respond(workspace: &mut Workspace, method: &str, params: Value) -> Reply {
    match method {
        request::Shutdown::METHOD => Ok(Value::Null),
        request::HoverRequest::METHOD => answer::<request::HoverRequest>(workspace, params, queries::hover),
        request::GotoDefinition::METHOD => answer::<request::GotoDefinition>(workspace, params, queries::definition),
        request::InlayHintRequest::METHOD => answer::<request::InlayHintRequest>(workspace, params, queries::hints),
        request::Formatting::METHOD => answer::<request::Formatting>(workspace, params, queries::format),
        request::References::METHOD => answer::<request::References>(workspace, params, rename::references),
        request::PrepareRenameRequest::METHOD => {
            answer::<request::PrepareRenameRequest>(workspace, params, rename::prepare)
        }
        request::Rename::METHOD => answer::<request::Rename>(workspace, params, rename::rename),
        request::Completion::METHOD => answer::<request::Completion>(workspace, params, completion::complete),
        request::CodeActionRequest::METHOD => answer::<request::CodeActionRequest>(workspace, params, fixes::actions),
        request::DocumentSymbolRequest::METHOD => {
            answer::<request::DocumentSymbolRequest>(workspace, params, outline::symbols)
        }
        other => Err((ErrorCode::MethodNotFound, format!("there is no request `{other}`"))),
    }
}

fn answer<R: request::Request>(
    workspace: &mut Workspace,
    params: Value,
    handler: fn(&mut Workspace, R::Params) -> Answer<R::Result>,
) -> Reply {
    let params = serde_json::from_value(params).map_err(|error| (ErrorCode::InvalidParams, error.to_string()))?;
    match catch_panic(|| handler(workspace, params)) {
        Some(Ok(result)) => Ok(serde_json::json!(result)),
        Some(Err(why)) => Err((ErrorCode::RequestFailed, why)),
        None => Err((ErrorCode::InternalError, "this is a fault of `capsule`; its log has the place".into())),
    }
}

/// Keeps the server alive if one text makes it panic. The panic's message goes to standard error.
fn catch_panic<T>(work: impl FnOnce() -> T) -> Option<T> {
    panic::catch_unwind(AssertUnwindSafe(work)).ok()
}

/// A notification has no answer, so one that is unknown or malformed is passed over.
fn handle_notification(
    workspace: &mut Workspace,
    Notification { method, params }: Notification,
) -> serde_json::Result<()> {
    match &*method {
        DidOpenTextDocument::METHOD => {
            let opened = serde_json::from_value::<ls_types::DidOpenTextDocumentParams>(params)?.text_document;
            workspace.edit(opened.uri, opened.version, opened.text);
        }
        DidChangeTextDocument::METHOD => {
            let mut changed = serde_json::from_value::<ls_types::DidChangeTextDocumentParams>(params)?;
            if let Some(change) = changed.content_changes.pop() {
                workspace.edit(changed.text_document.uri, changed.text_document.version, change.text);
            }
        }
        DidCloseTextDocument::METHOD => {
            workspace.close(&serde_json::from_value::<ls_types::DidCloseTextDocumentParams>(params)?.text_document.uri);
        }
        DidSaveTextDocument::METHOD | DidChangeWatchedFiles::METHOD => workspace.invalidate(|_| true),
        _ => {}
    }
    Ok(())
}
