//! How the pages look.

#[derive(Clone, clap::Args)]
pub struct BrandingSettings {}
