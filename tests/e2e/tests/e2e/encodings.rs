//! `Content-Encoding` on a request.

use remit_e2e::{Remit, unique};
use serde_json::json;

/// `{}`, as gzip writes it.
const GZIP: &[u8] = b"\x1f\x8b\x08\0\0\0\0\0\0\x03\xab\xae\x05\0\x43\xbf\xa6\xa3\x02\0\0\0";

#[tokio::test]
async fn a_compressed_body_is_refused_by_the_name_of_its_encoding() {
    let remit = Remit::shared().await;
    for (declared, body, named) in [
        (Some("gzip"), GZIP, "gzip"),
        (None, GZIP, "gzip"),
        (Some("identity, BR"), b"\x8b\x00\x80{}\x03", "br"),
        (Some("lz4"), b"\x04\x22\x4d\x18\x80", "lz4"),
    ] {
        for path in ["/accounts", "/transfers"] {
            let mut request = remit.service().post_raw(path, body).fresh_key();
            if let Some(declared) = declared {
                request = request.header("content-encoding", declared);
            }
            let problem = request.await.problem(415, "UNSUPPORTED_MEDIA_TYPE");
            let detail = problem["detail"].as_str().unwrap();
            assert!(detail.contains(&format!("{named:?}")), "{detail}");
        }
    }
}

#[tokio::test]
async fn plain_json_is_read_under_a_name_that_is_no_compression() {
    let remit = Remit::shared().await;
    let account = json!({"owner": unique("owner"), "currency": "EUR"});
    for declared in ["identity", "UTF-8"] {
        let request = remit.service().post("/accounts", &account);
        let reply = request.header("content-encoding", declared).await;
        reply.expect(201);
    }
}
