//! Lines of source, as reports name them.

use txfuzz_sync::runtime::Site;

/// Tells sites apart, alike in all processes of one build.
pub type SiteHash = u32;

/// A site as `file:line`, without the folders that only one machine has.
pub fn short_site(file: &str, line: u32) -> String {
    let is_absolute = std::path::Path::new(file).is_absolute();
    let package_start = file
        .rfind("/src/")
        .filter(|_| is_absolute)
        .and_then(|src| file[..src].rfind('/'))
        .map_or(0, |slash| slash + 1);
    format!("{}:{line}", &file[package_start..])
}

pub fn site_text(site: Site) -> String {
    short_site(site.file(), site.line())
}
