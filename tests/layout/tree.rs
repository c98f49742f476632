//! Reads the modules of a crate, and the paths that each of them mentions.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use proc_macro2::{TokenStream, TokenTree};
use syn::visit::{self, Visit};
use syn::{Attribute, Item, UseTree, Visibility};

pub const LIB: &str = "lib.rs";

/// The names in a path such as `super::plan::Part`.
type Segments = Vec<String>;

/// The modules of a crate, less its tests.
#[derive(Default)]
pub struct Tree {
    pub modules: BTreeMap<Segments, Module>,
    /// The file of each. Their only path is at the root, wherever they are defined.
    pub exported_macros: BTreeMap<String, String>,
}

#[derive(Default)]
pub struct Module {
    pub file: String,
    /// The names that it defines.
    pub items: BTreeSet<String>,
    /// The names that its `use`s bring in.
    aliases: BTreeMap<String, Segments>,
    /// Every path in its code.
    pub paths: Vec<Segments>,
}

impl Tree {
    /// Reads the crate whose `lib.rs` is in `source`.
    pub fn of(source: &Path) -> Self {
        let mut tree = Self::default();
        tree.read(source, Path::new(LIB), Segments::new());
        tree
    }

    fn read(&mut self, source: &Path, file: &Path, place: Segments) {
        let code = fs::read_to_string(source.join(file))
            .unwrap_or_else(|error| panic!("{}: {error}", source.join(file).display()));
        let items = syn::parse_file(&code).unwrap().items;
        self.add(source, &file.to_string_lossy(), place, &items);
    }

    fn add(&mut self, source: &Path, file: &str, place: Segments, items: &[Item]) {
        let mut module = Module {
            file: file.into(),
            ..Module::default()
        };
        for item in items.iter().filter(|item| !is_for_tests(item)) {
            module.items.extend(name_of(item).map(ToString::to_string));
            match item {
                Item::Mod(child) => {
                    let place = [&place[..], &[child.ident.to_string()]].concat();
                    let folder = PathBuf::from_iter(&place);
                    let flat = folder.with_extension("rs");
                    match &child.content {
                        Some((_, items)) => self.add(source, file, place, items),
                        None if source.join(&flat).exists() => self.read(source, &flat, place),
                        None => self.read(source, &folder.join("mod.rs"), place),
                    }
                }
                // It is expanded in other crates, so its paths have to go through the root.
                Item::Macro(rules) if has(&rules.attrs, "macro_export") => {
                    let name = rules.ident.as_ref().unwrap().to_string();
                    self.exported_macros.insert(name, file.into());
                }
                // A re-export for users is no import, unless `lib.rs` uses the name itself.
                Item::Use(export)
                    if file == LIB && matches!(export.vis, syn::Visibility::Public(_)) =>
                {
                    module.aliases.extend(flatten(&export.tree, &[]));
                }
                _ => module.visit_item(item),
            }
        }
        self.modules.insert(place, module);
    }

    /// The last module on a path that is written in `place`, and the name after it. A path into
    /// another crate never leaves `place`.
    pub fn follow<'a>(
        &'a self,
        place: &Segments,
        path: &'a [String],
    ) -> Option<(&'a Module, Option<&'a String>)> {
        let (first, rest) = path.split_first()?;
        let start = match self.modules[place].aliases.get(first) {
            Some(alias) => &alias[..],
            // A lone name may be a variable that is called like a module.
            None if rest.is_empty() => return None,
            None => &path[..1],
        };
        let mut place = place.clone();
        for name in start.iter().chain(rest) {
            match name.as_str() {
                "crate" => place.clear(),
                "super" => drop(place.pop()),
                "self" => {}
                _ => {
                    let child = [&place[..], std::slice::from_ref(name)].concat();
                    if !self.modules.contains_key(&child) {
                        return Some((&self.modules[&place], Some(name)));
                    }
                    place = child;
                }
            }
        }
        Some((&self.modules[&place], None))
    }
}

impl Visit<'_> for Module {
    fn visit_item_use(&mut self, item: &syn::ItemUse) {
        for (name, path) in flatten(&item.tree, &[]) {
            self.paths.push(path.clone());
            self.aliases.insert(name, path);
        }
    }

    fn visit_path(&mut self, path: &syn::Path) {
        let names = path.segments.iter().map(|part| part.ident.to_string());
        self.paths.push(names.collect());
        visit::visit_path(self, path);
    }

    /// Finds the paths in what syn does not parse: macros and attributes.
    fn visit_token_stream(&mut self, tokens: &TokenStream) {
        let (mut path, mut colons) = (Segments::new(), 0);
        for token in tokens.clone() {
            match &token {
                TokenTree::Punct(mark) if mark.as_char() == ':' => {
                    colons += 1;
                    continue;
                }
                TokenTree::Ident(name) if colons == 2 => path.push(name.to_string()),
                TokenTree::Ident(name) => {
                    (self.paths).push(std::mem::replace(&mut path, vec![name.to_string()]));
                }
                TokenTree::Group(group) => self.visit_token_stream(&group.stream()),
                _ => self.paths.push(std::mem::take(&mut path)),
            }
            colons = 0;
        }
        self.paths.push(path);
    }

    fn visit_impl_item_fn(&mut self, method: &syn::ImplItemFn) {
        if !method.attrs.iter().any(is_cfg_test) {
            visit::visit_impl_item_fn(self, method);
        }
    }

    /// `pub(in path)` imports nothing.
    fn visit_visibility(&mut self, _: &Visibility) {}
}

/// Each name that a `use` brings in, with its path.
fn flatten(tree: &UseTree, prefix: &[String]) -> Vec<(String, Segments)> {
    let with = |name: String| [prefix, &[name]].concat();
    match tree {
        UseTree::Path(path) => flatten(&path.tree, &with(path.ident.to_string())),
        UseTree::Group(group) => (group.items.iter())
            .flat_map(|tree| flatten(tree, prefix))
            .collect(),
        UseTree::Name(leaf) if leaf.ident == "self" => {
            vec![(prefix.last().unwrap().clone(), prefix.to_vec())]
        }
        UseTree::Name(leaf) => vec![(leaf.ident.to_string(), with(leaf.ident.to_string()))],
        UseTree::Rename(leaf) => vec![(leaf.rename.to_string(), with(leaf.ident.to_string()))],
        UseTree::Glob(_) => vec![("*".into(), with("*".into()))],
    }
}

fn name_of(item: &Item) -> Option<&syn::Ident> {
    Some(match item {
        Item::Const(item) => &item.ident,
        Item::Enum(item) => &item.ident,
        Item::Fn(item) => &item.sig.ident,
        Item::Static(item) => &item.ident,
        Item::Struct(item) => &item.ident,
        Item::Trait(item) => &item.ident,
        Item::Type(item) => &item.ident,
        _ => return None,
    })
}

fn is_for_tests(item: &Item) -> bool {
    let attributes = match item {
        Item::Const(item) => &item.attrs,
        Item::Enum(item) => &item.attrs,
        Item::Fn(item) => &item.attrs,
        Item::Impl(item) => &item.attrs,
        Item::Macro(item) => &item.attrs,
        Item::Mod(item) => &item.attrs,
        Item::Static(item) => &item.attrs,
        Item::Struct(item) => &item.attrs,
        Item::Trait(item) => &item.attrs,
        Item::Type(item) => &item.attrs,
        Item::Use(item) => &item.attrs,
        _ => return false,
    };
    attributes.iter().any(is_cfg_test)
}

fn is_cfg_test(attribute: &Attribute) -> bool {
    let condition = attribute.parse_args::<syn::Ident>();
    attribute.path().is_ident("cfg") && condition.is_ok_and(|name| name == "test")
}

fn has(attributes: &[Attribute], name: &str) -> bool {
    (attributes.iter()).any(|attribute| attribute.path().is_ident(name))
}
