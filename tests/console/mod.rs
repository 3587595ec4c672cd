//! The console, the partner dashboard and the admin API.

mod api;
mod api_tokens;
mod credentials;
mod guards;
mod lists;
mod office;
mod openapi;
mod pages;
mod partners;
mod routes;
