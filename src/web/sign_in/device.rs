//! The page where a user types the code that a device shows.

use askama::Template;
use axum::response::{IntoResponse, Response};

use super::flow::{Flow, Purpose};
use crate::domain::refusal::{Refusal, Result};
use crate::oauth::device;
use crate::oauth::params::Params;
use crate::web::extract::Fields;
use crate::web::page::{Frame, Page};
use crate::web::visit::Visit;

#[derive(Template)]
#[template(path = "sign_in/device.html")]
struct DevicePage<'a> {
    frame: Frame,
    binding: String,
    user_code: &'a str,
    error: Option<&'a str>,
}

fn page(visit: &Visit, fields: &Params, refusal: Option<Refusal>) -> Page {
    let (user_code, error) =
        (fields.get("user_code").unwrap_or_default(), refusal.as_ref().map(|refusal| &*refusal.text));
    Page::new(&DevicePage { frame: Frame::new(visit), binding: visit.binding(), user_code, error })
        .refusing(refusal)
}

/// A code in the link only fills the field: nothing is looked up until the user sends it.
pub async fn show(visit: Visit, Fields(fields): Fields) -> Page {
    page(&visit, &fields, None)
}

pub async fn submit(visit: Visit, Fields(fields): Fields) -> Result<Response> {
    visit.check_same_origin()?;
    let typed = fields.get("user_code").unwrap_or_default();
    let entered = async {
        visit.check_visitor_form(&fields)?;
        device::enter(&visit, typed).await
    };
    match entered.await {
        Ok(pending) => {
            Flow::new(
                &visit,
                Purpose::Device { digest: pending.request.digest, user_code: device::spelt(typed) },
            )
            .advance(&visit)
            .await
        }
        Err(refusal) => Ok(page(&visit, &fields, Some(refusal)).into_response()),
    }
}
