//! The paths that are served, and the headers of their answers.

use axum::{
    Router,
    extract::State,
    http::{HeaderMap, HeaderValue, StatusCode, header},
    middleware::map_response,
    response::{Html, IntoResponse, Response},
    routing::get,
};

use super::{
    Statuses,
    guard::{Denial, Guard},
    metrics::{self, Metrics},
    page, updates,
};

/// A scheme that browsers have no dialog for, so that they show the body of the answer.
const CHALLENGE: [(header::HeaderName, &str); 1] =
    [(header::WWW_AUTHENTICATE, "Bearer realm=\"shadowprice\"")];

#[derive(Clone)]
struct Site {
    status: Statuses,
    guard: Guard,
}

pub(super) fn router(status: Statuses, guard: Guard) -> Router {
    Router::new()
        .route("/", get(page))
        .route("/updates", get(updates))
        .route("/metrics", get(metrics))
        .route("/healthz", get(health))
        .fallback((StatusCode::NOT_FOUND, "not found; the page is at /\n"))
        .layer(map_response(keep_private))
        .with_state(Site { status, guard })
}

/// The page holds no data, so it can be what asks for the token.
async fn page(State(site): State<Site>, headers: HeaderMap) -> Response {
    match site.guard.admit(&headers) {
        Ok(()) => Html(page::live()).into_response(),
        Err(Denial::Token) => {
            (StatusCode::UNAUTHORIZED, CHALLENGE, Html(page::live())).into_response()
        }
        Err(denial) => denial.into_response(),
    }
}

async fn updates(State(site): State<Site>, headers: HeaderMap) -> Result<Response, Denial> {
    site.guard.admit(&headers)?;
    // The second header asks a reverse proxy to pass each line on at once.
    let headers = [
        ("content-type", "application/x-ndjson"),
        ("x-accel-buffering", "no"),
    ];
    Ok((headers, updates::body(site.status)).into_response())
}

async fn metrics(State(site): State<Site>, headers: HeaderMap) -> Result<Response, Denial> {
    site.guard.admit(&headers)?;
    let status = site.status.borrow().clone();
    Ok((
        [(header::CONTENT_TYPE, metrics::CONTENT_TYPE)],
        Metrics(&status).to_string(),
    )
        .into_response())
}

/// Open to all, like the gRPC health service. A bad result is no reason for a restart, so it
/// counts as healthy; the listener closes when the rounds stop for good.
async fn health() -> &'static str {
    "ok\n"
}

async fn keep_private(mut response: Response) -> Response {
    for (name, value) in [
        (header::CACHE_CONTROL, "no-store"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        // The rest of the policy is in the page, where the report has it too.
        (header::CONTENT_SECURITY_POLICY, "frame-ancestors 'none'"),
    ] {
        response
            .headers_mut()
            .insert(name, HeaderValue::from_static(value));
    }
    response
}

impl IntoResponse for Denial {
    fn into_response(self) -> Response {
        match self {
            Self::Token => {
                let why = "this needs the operator's token, as `authorization: Bearer TOKEN`\n";
                (StatusCode::UNAUTHORIZED, CHALLENGE, why).into_response()
            }
            Self::Host => {
                let why =
                    "without an operator token, this answers only to localhost or an IP address\n";
                (StatusCode::FORBIDDEN, why).into_response()
            }
        }
    }
}
