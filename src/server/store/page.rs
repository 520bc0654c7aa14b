//! One page of a list.

pub(crate) struct Page<T> {
    pub items: Vec<T>,
    pub has_more: bool,
}

impl<T> Page<T> {
    /// The first `limit` of `items`.
    pub(crate) fn first(mut items: Vec<T>, limit: u32) -> Self {
        let has_more = items.len() > limit as usize;
        items.truncate(limit as usize);
        Self { items, has_more }
    }

    /// The item that the next page follows, if there is a next page.
    pub(crate) fn cursor(&self) -> Option<&T> {
        self.items.last().filter(|_| self.has_more)
    }
}
