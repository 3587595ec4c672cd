//! The kinds of route that the console has, and the checks that come before every one of them.

use std::sync::Arc;

use axum::Router;
use axum::extract::Request;
use axum::response::Response;
use axum::routing::{MethodFilter, on};
use futures_util::future::BoxFuture;

use super::desk::{Desk, Done, Door, Entry};
use super::screen::Screen;
use crate::admin::access::Reach;
use crate::domain::refusal::Result;
use crate::web::visit::Visit;

type Handler<T> = Arc<dyn Fn(Desk) -> BoxFuture<'static, Result<T>> + Send + Sync>;

fn boxed<T, F: Future<Output = Result<T>> + Send + 'static>(handler: fn(Desk) -> F) -> Handler<T> {
    Arc::new(move |desk| Box::pin(handler(desk)))
}

#[derive(Clone)]
enum Route {
    File(Handler<Response>),
    Page(Handler<Screen>),
    Form { show: Handler<Screen>, act: Handler<Done>, needs_decision: bool },
}

pub struct Table {
    door: Door,
    router: Router,
}

impl Table {
    pub fn new(reach: Reach) -> Self {
        Self { door: Door { reach, hands_out_access: false }, router: Router::new() }
    }

    pub fn handing_out_access(reach: Reach) -> Self {
        Self { door: Door { reach, hands_out_access: true }, router: Router::new() }
    }

    pub fn file<F: Future<Output = Result<Response>> + Send + 'static>(
        self,
        path: &str,
        get: fn(Desk) -> F,
    ) -> Self {
        self.add(path, Route::File(boxed(get)))
    }

    pub fn page<S: Future<Output = Result<Screen>> + Send + 'static>(
        self,
        path: &str,
        show: fn(Desk) -> S,
    ) -> Self {
        self.add(path, Route::Page(boxed(show)))
    }

    /// If `act` refuses, the page is shown again with what was typed and with the reason.
    pub fn form<S, A>(self, path: &str, show: fn(Desk) -> S, act: fn(Desk) -> A) -> Self
    where
        S: Future<Output = Result<Screen>> + Send + 'static,
        A: Future<Output = Result<Done>> + Send + 'static,
    {
        self.add(path, Route::Form { show: boxed(show), act: boxed(act), needs_decision: false })
    }

    /// A form that acts only on `decision=allow`.
    pub fn question<S, A>(self, path: &str, ask: fn(Desk) -> S, act: fn(Desk) -> A) -> Self
    where
        S: Future<Output = Result<Screen>> + Send + 'static,
        A: Future<Output = Result<Done>> + Send + 'static,
    {
        self.add(path, Route::Form { show: boxed(ask), act: boxed(act), needs_decision: true })
    }

    fn add(self, path: &str, route: Route) -> Self {
        let door = self.door;
        let methods = match route {
            Route::Form { .. } => MethodFilter::GET.or(MethodFilter::POST),
            _ => MethodFilter::GET,
        };
        let guarded = move |visit: Visit, request: Request| serve(visit, request, door, route.clone());
        Self { door, router: self.router.route(path, on(methods, guarded)) }
    }

    pub fn into_router(self) -> Router {
        self.router
    }
}

async fn serve(visit: Visit, request: Request, door: Door, route: Route) -> Result<Response> {
    let is_post = visit.is_post;
    let desk = match Desk::enter(visit, request, door).await? {
        Entry::Admitted(desk) => *desk,
        Entry::SignInFirst(page) => return Ok(page),
    };
    let (show, refusal) = match route {
        Route::File(get) => return get(desk).await,
        Route::Form { show, act, needs_decision } if is_post => match desk.typed("decision") {
            "deny" => return Ok(desk.redirect(show(desk.clone()).await?.back_route())),
            decision if needs_decision && decision != "allow" => (show, None),
            _ => match act(desk.clone()).await {
                Ok(done) => return desk.finish(done),
                Err(fault) if fault.is_transient() => return Err(fault),
                Err(refusal) => (show, Some(refusal)),
            },
        },
        Route::Page(show) | Route::Form { show, .. } => (show, None),
    };
    Ok(desk.render(show(desk.clone()).await?, refusal))
}
