//! One HTML file that needs no network and no other file.
//!
//! `maud` escapes whatever is spliced in, and the script reads nothing but attributes, so values
//! from a history stay text.

mod campaign;
mod chart;
mod finding;
mod lanes;
mod mutants;
mod order;
mod parts;
mod source;
mod states;
mod window;

use std::path::{Path, PathBuf};

use anyhow::Result;
use maud::{DOCTYPE, Markup, PreEscaped, html};
use txfuzz_subject::write_atomically;

pub use self::campaign::campaign;
pub use self::finding::{finding, headline, judged};
pub use self::mutants::mutants;
pub use self::parts::remark;

const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'";

/// Sections on their way into a file.
#[derive(Default)]
pub struct Page(Vec<Markup>);

impl Page {
    pub fn add(&mut self, section: Markup) {
        self.0.push(section);
    }

    pub fn write(&self, title: &str, path: &Path) -> Result<()> {
        let page = html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta http-equiv="Content-Security-Policy" content=(POLICY);
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    title { "txfuzz: " (title) }
                    style { (PreEscaped(include_str!("page.css"))) }
                }
                body {
                    header { b { "txfuzz" } " " (title) }
                    main { @for section in &self.0 { (section) } }
                    div #tip role="tooltip" hidden {}
                    script { (PreEscaped(include_str!("page.js"))) }
                }
            }
        };
        Ok(write_atomically(path, page.0.as_bytes())?)
    }
}

/// The flag of the commands that can write a page beside their text.
#[derive(clap::Args)]
pub struct Html {
    /// Also write the result as a self-contained web page
    #[arg(long = "html", value_name = "FILE")]
    path: Option<PathBuf>,

    #[arg(skip)]
    page: std::cell::RefCell<Page>,
}

impl Html {
    /// Adds a section, which is only rendered if a page was asked for.
    pub fn add(&self, section: impl FnOnce() -> Markup) {
        if self.path.is_some() {
            self.page.borrow_mut().add(section());
        }
    }

    pub fn write(&self, title: &str) -> Result<()> {
        let write = |path: &Path| self.page.borrow().write(title, path);
        self.path.as_deref().map_or(Ok(()), write)
    }
}
