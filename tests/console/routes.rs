//! The admin routes that the real router has, whichever code added them.

use std::collections::BTreeSet;
use std::sync::Arc;

use grantor::test_support::Embedded;

use crate::harness::Grantor;

/// Each as `METHOD pattern`. axum tells its paths only in `Debug`, and a path's methods only in
/// the `Allow` header of a refusal.
pub async fn served(grantor: &Grantor) -> BTreeSet<String> {
    let server = Embedded::open(grantor.database.variables(), Arc::new(|| 0)).await.unwrap();
    let described = format!("{:?}", server.router());
    server.close().await;
    let mut routes = BTreeSet::new();
    for path in described.split('"').filter(|text| text.starts_with("/admin")) {
        let refusal = grantor.request("TRACE", &path.replace(['{', '}'], "")).await;
        assert_eq!(refusal.status, 405, "{path} takes any method");
        let methods = refusal.header("allow").split(',').filter(|method| *method != "HEAD");
        routes.extend(methods.map(|method| format!("{method} {path}")));
    }
    assert!(routes.contains("GET /admin"), "the router no longer tells its paths");
    routes
}
