//! The links between the docs and the repository's files.

use std::fs;

use crate::support::pages;

#[test]
fn the_docs_link_only_to_what_exists() {
    for page in pages() {
        let text = fs::read_to_string(&page).unwrap();
        let links = text.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next());
        for link in links.filter(|link| !link.is_empty() && !link.contains("://")) {
            assert!(page.with_file_name(link).exists(), "{page:?} links to {link}");
        }
    }
}
