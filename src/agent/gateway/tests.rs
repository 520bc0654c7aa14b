//! The gateway's lines, under [`crate::fuzz`].

use super::headers::HeaderArguments;
use super::message::{self, FromClient, FromServer};
use crate::fuzz::{self, Grammar, JSON_TOKENS};
use crate::model::{Object, json};

#[test]
fn fuzz_lines() {
    let lines = Grammar {
        samples: &[
            r#"{"id":1,"method":"tools/call","params":{"name":"read","arguments":{"a":{"b":"c"},"K№":[{"d":1.5},2]},"_meta":{"progressToken":"p","io.modelcontextprotocol/protocolVersion":"v"}}}"#,
            r#"{"id":1,"result":{"content":[{"type":"text","text":"a№"}],"isError":false}}"#,
            r#"{"method":"notifications/cancelled","params":{"requestId":[1,2],"reason":"timed out"}}"#,
            r#"{"method":"notifications/progress","params":{"progressToken":"p","progress":1e3,"total":0.5}}"#,
            r#"{"id":"a","result":{"tools":[{"name":"read","inputSchema":{"properties":{"a":{"properties":{"b№":{"x-mcp-header":"B"},"c":{}}}}}}]}}"#,
        ],
        tokens: JSON_TOKENS,
    };
    fuzz::run("gateway lines", &lines, |line| {
        if let FromServer::Progress(_, notification) = FromServer::classify(line.as_bytes()) {
            message::advanced(notification, 3);
        }
        message::report_of(line.as_bytes());
        let (mut mirrored, fields) = (HeaderArguments::default(), message::fields_of(line.as_bytes()));
        mirrored.learn(&fields);
        mirrored.headers(&fields);
        let sent = match message::classify(line) {
            Ok(FromClient::ToolCall(call)) => {
                call.order();
                call.with_arguments(Object::new())
            }
            Ok(_) => line.to_owned(),
            Err(refusal) => refusal,
        };
        let one_line = message::on_one_line(sent.clone());
        assert!(!one_line.contains(['\n', '\r']));
        assert_eq!(json::parse(&one_line).unwrap(), json::parse(&sent).unwrap());
    });
}
