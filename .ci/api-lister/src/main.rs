//! Prints the public interface of the crates whose rustdoc JSON files are its arguments.
//!
//! Each line is a promise that stands alone, so that a change which can break a program takes a
//! line away, even if it adds to the source: a variant of an exhaustive enum, for example.

use std::collections::{BTreeSet, HashMap};
use std::error::Error;
use std::process::ExitCode;
use std::{env, fs};

use public_api::PublicItem;
use public_api::tokens::Token;
use rustdoc_types::{
    Attribute, Crate, FORMAT_VERSION, Id, Impl, Item, ItemEnum, StructKind, VariantKind,
};

/// Traits that are of no use as a bound, or that no stable program can name.
const IGNORED_TRAITS: [&str; 4] = ["Drop", "Freeze", "TrivialClone", "UnsafeUnpin"];

fn main() -> ExitCode {
    let mut lines = BTreeSet::new();
    for path in env::args().skip(1) {
        match list(&path) {
            Ok(listed) => lines.extend(listed),
            Err(error) => {
                eprintln!("error: {path}: {error}");
                return ExitCode::FAILURE;
            }
        }
    }
    for line in lines {
        println!("{line}");
    }
    ExitCode::SUCCESS
}

fn list(path: &str) -> Result<Vec<String>, Box<dyn Error>> {
    let krate = read(path)?;
    let name = krate.index[&krate.root].name.as_deref().unwrap_or_default();
    let api = public_api::Builder::from_rustdoc_json(path)
        .omit_blanket_impls(true)
        .build()?;

    let declarations: HashMap<_, _> = api
        .items()
        .map(|public| (public.id(), render(public, name)))
        .collect();

    let mut lines = Vec::new();
    for public in api.items() {
        let item = &krate.index[&public.id()];
        let line = render(public, name);
        let parent = public.parent_id().map(|id| (id, &krate.index[&id].inner));
        match (&item.inner, parent) {
            (ItemEnum::Impl(block), _) if !is_promise(block) => {}
            // The trait fixes these signatures.
            (ItemEnum::Function(_), Some((_, ItemEnum::Impl(block)))) if block.trait_.is_some() => {
            }
            // The bounds of the block are bounds of each member.
            (_, Some((id, ItemEnum::Impl(_)))) => {
                lines.push(format!("{line} [in {}]", declarations[&id]));
            }
            _ => {
                let facts = facts(&krate, item);
                lines.extend(facts.iter().map(|fact| format!("{line} [{fact}]")));
                lines.push(line);
            }
        }
    }
    Ok(lines)
}

fn read(path: &str) -> Result<Crate, Box<dyn Error>> {
    let json: serde_json::Value = serde_json::from_str(&fs::read_to_string(path)?)?;
    let version = &json["format_version"];
    if *version != FORMAT_VERSION {
        return Err(format!(
            "this toolchain writes version {version} of rustdoc's JSON, and the lister reads \
             version {FORMAT_VERSION}, so nothing was compared. Move the dependencies in \
             .ci/api-lister/Cargo.toml to releases that read version {version}, or set \
             RUSTUP_TOOLCHAIN to the toolchain named there."
        )
        .into());
    }
    Ok(serde_json::from_value(json)?)
}

/// Whether a program can rely on the block itself, as opposed to its members.
fn is_promise(block: &Impl) -> bool {
    block.trait_.as_ref().is_some_and(|path| {
        let name = path.path.rsplit("::").next().unwrap_or_default();
        !block.is_negative && !IGNORED_TRAITS.contains(&name)
    })
}

/// What a program can rely on that the item's declaration does not show.
fn facts(krate: &Crate, item: &Item) -> Vec<String> {
    let names = |ids: &[Id]| {
        let names = ids.iter().filter_map(|id| krate.index[id].name.as_deref());
        Vec::from_iter(names.collect::<BTreeSet<_>>()).join(", ")
    };
    let exhaustive = !item.attrs.contains(&Attribute::NonExhaustive);
    let mut facts = Vec::new();
    match &item.inner {
        ItemEnum::Enum(enumeration) if exhaustive && !enumeration.has_stripped_variants => {
            facts.push(format!("has only: {}", names(&enumeration.variants)));
        }
        ItemEnum::Struct(structure) if exhaustive => match &structure.kind {
            StructKind::Plain {
                fields,
                has_stripped_fields: false,
            } => facts.push(format!("has only: {}", names(fields))),
            StructKind::Unit => facts.push("has no fields".to_owned()),
            _ => {}
        },
        ItemEnum::Variant(variant) if exhaustive => {
            if let VariantKind::Struct {
                fields,
                has_stripped_fields: false,
            } = &variant.kind
            {
                facts.push(format!("has only: {}", names(fields)));
            }
        }
        ItemEnum::Trait(definition) => {
            let mut required = definition.items.clone();
            required.retain(|id| is_required(&krate.index[id]));
            facts.push(format!("requires only: {}", names(&required)));
            if definition.is_dyn_compatible {
                facts.push("is dyn compatible".to_owned());
            }
        }
        _ => {}
    }
    facts
}

fn is_required(member: &Item) -> bool {
    match &member.inner {
        ItemEnum::Function(function) => !function.has_body,
        ItemEnum::AssocConst { value, .. } => value.is_none(),
        ItemEnum::AssocType { type_, .. } => type_.is_none(),
        _ => false,
    }
}

/// The item's declaration, with other crates' items as `crate::Name`. Rustdoc names them by the
/// module that defines them, which is often private and free to move.
fn render(item: &PublicItem, own_crate: &str) -> String {
    let tokens: Vec<_> = item.tokens().collect();
    let mut line = String::new();
    let mut rest = tokens.as_slice();
    let mut within_path = false;
    while let [token, after @ ..] = rest {
        rest = after;
        let mut text = token.text();
        if matches!(token, Token::Identifier(_)) && !within_path && text != own_crate {
            while let [separator, Token::Identifier(_), next, ..] = rest
                && separator.text() == "::"
                && next.text() == "::"
            {
                rest = &rest[2..];
            }
            if matches!(text, "alloc" | "core") {
                text = "std";
            }
        }
        within_path = text == "::";
        line.push_str(text);
    }
    line
}
