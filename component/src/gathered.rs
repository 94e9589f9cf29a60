//! `collect` for maps and sets.

/// Their own `collect` sorts first, and each such sort adds 15 KB to the component.
pub fn gathered<Collection: Default + Extend<Item>, Item>(items: impl IntoIterator<Item = Item>) -> Collection {
    let mut collection = Collection::default();
    collection.extend(items);
    collection
}
