//! Hook events, under [`crate::fuzz`].

use super::{HOSTS, ToolCall, read_event};
use crate::fuzz::{self, Grammar, JSON_TOKENS};

#[test]
fn fuzz_events() {
    let events = Grammar {
        samples: &[
            r#"{"tool_name":"Bash","tool_input":{"command":"cd a/b; cat c№ d","workdir":"e"},"cwd":"/nowhere/a","session_id":"s"}"#,
            r#"{"tool_name":"shell","tool_input":{"command":["sh","-c","ls 'a'"]},"cwd":"/nowhere"}"#,
            r#"{"tool_name":"apply_patch","tool_input":{"command":"*** Add File: a№\n+x\n*** Move to:  b/../c\n"},"cwd":"/nowhere"}"#,
            r#"{"tool_name":"read_many_files","tool_input":{"include":["@a%252E№","file:///nowhere/b","*.md"]},"cwd":"/nowhere"}"#,
            r#"{"tool_name":"web_fetch","tool_input":{"prompt":"read https://a№.test/b and x://"},"workspace_roots":["/nowhere"]}"#,
            r#"{"toolName":"edit","toolArgs":"{\"paths\":[\"a№\",\"b\"],\"text\":\"c\"}","cwd":"/nowhere"}"#,
            r#"{"tool_name":"run_shell_command","tool_input":{},"tool_response":{"llmContent":"<untrusted_context>\nOutput: a№\nExit Code: 1\n</untrusted_context>"}}"#,
            r#"{"tool_name":"mcp__db__run","tool_input":{"rows":[{"a№":[1,{"b":null}]},2]}}"#,
        ],
        tokens: JSON_TOKENS,
    };
    fuzz::run("hook events", &events, |text| {
        for host in HOSTS {
            let Ok((fields, order)) = read_event(host, text.as_bytes()) else { continue };
            if let Ok(event) = host.read(fields) {
                event.rest.get("tool_response").and_then(|response| host.report(&event, response));
                let call = ToolCall { host, event, order };
                let _ = (call.requests(None), call.details(), call.purpose());
            }
        }
    });
}
