//! Finds accounts by the words in their names, newest first, however rare or common those are.

use std::time::{Duration, Instant};

use remit_api::{Account, Page};
use remit_contracts::AccountId;
use remit_web::Paging;
use sqlx::PgPool;

use crate::store::{self, accounts::Filter, words};

/// A word that this many accounts have narrows a search too little to be worth reading in full.
const COMMON: i64 = 10_000;
/// So few that checking each is quicker than reading the index for another word.
const RARE: i64 = 200;
const CANDIDATES_PER_CHECK: usize = 500;
const CANDIDATES_PER_READ: i64 = 20_000;

/// Then the page is cut short. Only a common word with a filter that few of its accounts pass gets here.
const LONGEST_SEARCH: Duration = Duration::from_secs(2);

pub async fn search_accounts(
    pool: &PgPool,
    query: &str,
    filter: Filter<'_>,
    paging: Paging,
) -> sqlx::Result<Page<Account>> {
    let (began, id) = (Instant::now(), |account: &Account| account.id.0);
    let mut counts = words::count(pool, query, COMMON).await?;
    counts.sort_by_key(|count| count.matches);
    let Some(rarest) = counts.first() else {
        return Ok(paging.page(Vec::new(), id));
    };
    let second = (counts.get(1)).filter(|second| rarest.matches > RARE && second.matches < COMMON);

    let mut search = Search {
        pool,
        filter,
        paging,
        found: Vec::new(),
    };
    // Very common words fill a page from the newest accounts alone.
    if rarest.matches == COMMON {
        let newest = words::newest_accounts(pool, paging.before_id(), CANDIDATES_PER_CHECK as i64);
        search.check(&newest.await?).await?;
    }
    // The first few candidates nearly always fill the page.
    let mut limit = 2 * paging.rows_to_fetch();
    while !search.is_full() {
        let before = search.paging.before_id();
        if began.elapsed() > LONGEST_SEARCH {
            return Ok(paging.short_page(search.found, before));
        }
        let candidates = match second {
            Some(second) => {
                words::accounts_with_both(pool, [&rarest.word, &second.word], before, limit).await?
            }
            None => words::accounts_with(pool, &rarest.word, before, limit).await?,
        };
        search.check(&candidates).await?;
        if (candidates.len() as i64) < limit {
            break;
        }
        limit = CANDIDATES_PER_READ;
    }
    Ok(paging.page(search.found, id))
}

struct Search<'a> {
    pool: &'a PgPool,
    filter: Filter<'a>,
    /// Moves on past each candidate that has been checked.
    paging: Paging,
    found: Vec<Account>,
}

impl Search<'_> {
    fn is_full(&self) -> bool {
        self.found.len() as i64 >= self.paging.rows_to_fetch()
    }

    async fn check(&mut self, candidates: &[AccountId]) -> sqlx::Result<()> {
        for ids in candidates.chunks(CANDIDATES_PER_CHECK) {
            if self.is_full() {
                break;
            }
            let filter = Filter {
                ids: Some(ids),
                ..self.filter
            };
            let matches = store::accounts::list(self.pool, &filter, &self.paging).await?;
            self.found.extend(matches);
            self.paging = self.paging.before(ids[ids.len() - 1].0);
        }
        Ok(())
    }
}
