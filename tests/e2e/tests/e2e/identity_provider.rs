//! An identity provider on loopback. It signs with OpenSSL, not with the library that verifies.

use std::{
    net::TcpListener,
    sync::{LazyLock, Mutex},
    time::{SystemTime, UNIX_EPOCH},
};

use axum::{Json, Router, http::StatusCode, routing::get};
use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use openssl::{
    bn::{BigNum, BigNumContext},
    ec::{EcGroup, EcKey},
    ecdsa::EcdsaSig,
    hash::MessageDigest,
    nid::Nid,
    pkey::{PKey, Private},
    rsa::Rsa,
    sign::Signer,
};
use remit_e2e::unique;
use serde_json::{Value, json};
use tokio::sync::Notify;

pub const ISSUER: &str = "https://id.example/";
pub const AUDIENCE: &str = "remit";

pub static IDENTITY_PROVIDER: LazyLock<IdentityProvider> = LazyLock::new(IdentityProvider::serve);

pub struct IdentityProvider {
    pub jwks_url: String,
    /// `None` while it is down.
    key_set: Mutex<Option<Value>>,
    /// While a test holds this, fetches hang.
    pub gate: tokio::sync::Mutex<()>,
    /// Tells those who wait already that a fetch has come.
    pub asked: Notify,
}

impl IdentityProvider {
    /// On a thread of its own, since it outlives the test that starts it.
    fn serve() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        let jwks_url = format!("http://{}/jwks", listener.local_addr().unwrap());
        let answer = async || {
            IDENTITY_PROVIDER.asked.notify_waiters();
            let _open = IDENTITY_PROVIDER.gate.lock().await;
            let key_set = IDENTITY_PROVIDER.key_set.lock().unwrap().clone();
            key_set.map(Json).ok_or(StatusCode::BAD_GATEWAY)
        };
        let serve = async move {
            let listener = tokio::net::TcpListener::from_std(listener).unwrap();
            axum::serve(listener, Router::new().route("/jwks", get(answer))).await
        };
        std::thread::spawn(|| tokio::runtime::Runtime::new().unwrap().block_on(serve));
        Self {
            jwks_url,
            key_set: Mutex::default(),
            gate: Default::default(),
            asked: Notify::new(),
        }
    }

    /// Beside `keys` it lists one of a kind that nobody knows, which must not spoil them.
    pub fn publish(&self, keys: &[&Key]) {
        let mut keys: Vec<_> = keys.iter().map(|key| key.public.clone()).collect();
        keys.insert(0, json!({"kty": "future", "kid": "future"}));
        *self.key_set.lock().unwrap() = Some(json!({"keys": keys}));
    }

    pub fn go_down(&self) {
        *self.key_set.lock().unwrap() = None;
    }
}

pub struct Key {
    private: PKey<Private>,
    /// As a JWK.
    pub public: Value,
}

impl Key {
    pub fn rs256() -> Self {
        let key = Rsa::generate(2048).unwrap();
        let (n, e) = (encode(key.n().to_vec()), encode(key.e().to_vec()));
        Self {
            public: json!({"kty": "RSA", "alg": "RS256", "kid": unique("rsa"), "use": "sig", "n": n, "e": e}),
            private: PKey::from_rsa(key).unwrap(),
        }
    }

    pub fn es256() -> Self {
        let curve = EcGroup::from_curve_name(Nid::X9_62_PRIME256V1).unwrap();
        let key = EcKey::generate(&curve).unwrap();
        let (mut x, mut y) = (BigNum::new().unwrap(), BigNum::new().unwrap());
        let context = &mut BigNumContext::new().unwrap();
        key.public_key()
            .affine_coordinates(&curve, &mut x, &mut y, context)
            .unwrap();
        let [x, y] = [x, y].map(|number| encode(number.to_vec_padded(32).unwrap()));
        Self {
            public: json!({"kty": "EC", "alg": "ES256", "kid": unique("ec"), "crv": "P-256", "x": x, "y": y}),
            private: PKey::from_ec_key(key).unwrap(),
        }
    }

    pub fn hs256(secret: &str) -> Self {
        Self {
            public: json!({"kty": "oct", "alg": "HS256", "kid": unique("secret"), "k": encode(secret)}),
            private: PKey::hmac(secret.as_bytes()).unwrap(),
        }
    }

    pub fn sign(&self, claims: &Value) -> String {
        let header = json!({"alg": self.public["alg"], "kid": self.public["kid"]});
        let signed = unsigned(&header, claims);
        let mut signer = Signer::new(MessageDigest::sha256(), &self.private).unwrap();
        let mut signature = signer.sign_oneshot_to_vec(signed.as_bytes()).unwrap();
        if header["alg"] == "ES256" {
            let pair = EcdsaSig::from_der(&signature).unwrap();
            signature = [pair.r(), pair.s()]
                .map(|half| half.to_vec_padded(32).unwrap())
                .concat();
        }
        format!("{signed}.{}", encode(signature))
    }
}

pub fn unsigned(header: &Value, claims: &Value) -> String {
    [header, claims]
        .map(|part| encode(part.to_string()))
        .join(".")
}

/// A customer's claims that are good for an hour.
pub fn claims_of(subject: &str) -> Value {
    json!({"sub": subject, "role": "customer", "iss": ISSUER, "aud": AUDIENCE, "exp": now() + 3600})
}

pub fn now() -> u64 {
    SystemTime::now()
        .duration_since(UNIX_EPOCH)
        .unwrap()
        .as_secs()
}

fn encode(bytes: impl AsRef<[u8]>) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(bytes)
}
