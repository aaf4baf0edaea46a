//! What a browser on loopback would not show: headers, proxies, and requests that race.

use futures_util::future::join_all;
use remit_e2e::{Caller, Remit, Request, unique};

const HOST: &str = "remit.test";

/// A browser that reaches the console by name over plain HTTP, and so sends no `Sec-Fetch-Site`.
struct Browser {
    caller: Caller,
    cookie: String,
}

impl Browser {
    fn with_token(remit: &Remit, token: &str) -> Self {
        Self {
            caller: remit.anonymous().outside_api(),
            cookie: format!("other=1; remit_session={token}"),
        }
    }

    fn request(&self, method: &str, path: &str) -> Request {
        let request = self.caller.request(method, path).header("host", HOST);
        request.header("cookie", &self.cookie)
    }

    fn submit(&self, path: &str, form: &str) -> Request {
        let request = self.request("POST", path).body(form);
        request.header("content-type", "application/x-www-form-urlencoded")
    }
}

#[tokio::test]
async fn a_form_counts_only_from_our_own_origin_and_only_once() {
    let remit = Remit::shared().await;
    let (payer, payee) = (
        remit.account("EUR", 1000).await,
        remit.account("EUR", 0).await,
    );
    let browser = Browser::with_token(&remit, remit.operator().token());
    let key = unique("form");
    let submit = |amount: u32| {
        let accounts = format!("from_account_id={}&to_account_id={}", payer.id, payee.id);
        browser.submit(
            "/transfers/new",
            &format!("{accounts}&amount={amount}&key={key}&step=confirm"),
        )
    };

    assert_eq!(submit(1).await.status, 403);
    for origin in ["null", "http://remit.test:81", "http://pay.remit.test"] {
        assert_eq!(
            submit(1).header("origin", origin).await.status,
            403,
            "{origin}"
        );
    }
    let ours = |amount| {
        submit(amount)
            .header("origin", format!("http://{HOST}"))
            .into_future()
    };
    let clicks = join_all((0..5).map(|_| ours(3))).await;
    let page = clicks[0].header("location").expect("a redirect");
    assert!(
        clicks
            .iter()
            .all(|click| click.header("location") == Some(page))
    );
    assert!(
        ours(4)
            .await
            .text
            .contains("This form has been sent already")
    );

    remit.outcome(page.trim_start_matches("/sagas/")).await;
    assert_eq!(remit.statement(&payee).await, ["credit 300"]);
}

#[tokio::test]
async fn the_cookie_is_secure_behind_tls_and_is_no_key_to_the_api() {
    let remit = Remit::shared().await;
    let token = remit.operator().token().to_owned();
    let browser = Browser::with_token(&remit, &token);

    let link = browser.request(
        "GET",
        &format!("/sign-in?token={token}&next=//elsewhere.test"),
    );
    let signed_in = link.header("x-forwarded-proto", "https").await;

    let cookie = format!("remit_session={token}; Path=/; HttpOnly; SameSite=Lax; Secure");
    assert_eq!(signed_in.header("set-cookie"), Some(cookie.as_str()));
    assert_eq!(signed_in.header("location"), Some("/"));
    let api = browser.request("GET", "/api/v1/accounts").await;
    api.problem(401, "UNAUTHENTICATED");
}

#[tokio::test]
async fn every_answer_is_uncached_and_under_a_strict_policy() {
    let remit = Remit::shared().await;
    let browser = Browser::with_token(&remit, remit.operator().token());
    let too_long = format!("/sign-in?token={}", "x".repeat(32769));

    for (path, status, text) in [
        ("/accounts", 200, "Open an account"),
        ("/accounts/17", 400, "Cannot parse"),
        ("/accounts?cursor=x", 422, "Cursor"),
        ("/search?q=%00", 422, "NUL"),
        ("/sign-in?token=x", 200, "not a Remit token"),
        (&too_long, 200, "at most 32768 bytes"),
    ] {
        let page = browser.request("GET", path).await;
        assert!(
            page.status == status && page.text.contains(text),
            "{page:?}"
        );
        assert_eq!(page.header("cache-control"), Some("no-store"));
        let policy = page.header("content-security-policy").expect("a policy");
        assert!(policy.starts_with("default-src 'none'; script-src 'self';"));
        assert!(policy.contains("frame-ancestors 'none'") && !policy.contains("unsafe"));
    }
}

#[tokio::test]
async fn an_unknown_address_is_a_page_to_a_browser_and_a_problem_to_a_program() {
    let remit = Remit::shared().await;
    let browser = Browser::with_token(&remit, remit.operator().token());
    let stranger = remit.anonymous().outside_api();

    for (request, text) in [
        (browser.request("GET", "/nope"), "Sign out"),
        (stranger.get("/nope"), "Not found"),
    ] {
        let page = request.header("accept", "text/html,*/*").await;
        assert!(page.status == 404 && page.text.contains(text), "{page:?}");
        assert!(page.header("content-security-policy").is_some());
    }
    stranger.get("/nope").await.problem(404, "NOT_FOUND");
    let api = stranger
        .get("/api/v2/accounts")
        .header("accept", "text/html");
    api.await.problem(404, "NOT_FOUND");
}

#[tokio::test]
async fn our_own_form_leads_to_its_review_and_another_sites_link_only_to_the_form() {
    let remit = Remit::shared().await;
    let (payer, payee) = remit.pair(1000).await;
    let browser = Browser::with_token(&remit, remit.operator().token());
    let key = unique("form");
    let accounts = format!("from_account_id={}&to_account_id={}", payer.id, payee.id);
    let review = format!("/transfers/new?{accounts}&amount=3&key={key}&step=review");

    for (site, is_ours) in [(HOST, true), ("pay.remit.test", false)] {
        let request = browser.request("GET", &review);
        let page = request
            .header("referer", format!("http://{site}/transfers/new"))
            .await;
        assert_eq!(page.text.contains(">Confirm<"), is_ours, "{site}");
        assert_eq!(page.text.contains(&key), is_ours, "{site}");
    }
}
