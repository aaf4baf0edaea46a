use std::convert::Infallible;

use axum::http::Request;

use super::*;

/// Ids are far larger than times.
const FIRST_ID: u128 = 1 << 100;

/// As format 1 wrote them: the place after row 4, and a time.
const OLD_ID_CURSOR: &str = "AAAAEAAAAAAAAAAAAAAABBNcDuag";
const OLD_TIME_CURSOR: &str = "AAAAAAAAAAAABmUXKJiAAIIDjBLc";

fn id(row: &u128) -> Uuid {
    Uuid::from_u128(FIRST_ID + row)
}

async fn extract<T: FromRequestParts<()>>(uri: &str) -> Option<T> {
    let mut parts = Request::get(uri).body(()).unwrap().into_parts().0;
    T::from_request_parts(&mut parts, &()).await.ok()
}

async fn cursor_of(path: &str) -> String {
    let paging: Paging = extract(&format!("{path}?limit=1")).await.unwrap();
    paging.page(vec![2, 1], id).next_cursor.unwrap()
}

/// Walks the rows 6 to 1, of which customers made the even ones.
async fn walk(limit: usize, mut cursor: Option<String>) -> Vec<u128> {
    let fetch = |by_customer: Option<bool>, paging: Paging| {
        let rows = (1..=6u128).rev().filter(|row| {
            id(row) < paging.before_id() && by_customer.is_none_or(|it| it == row.is_multiple_of(2))
        });
        let rows: Vec<_> = rows.take(paging.rows_to_fetch() as usize).collect();
        std::future::ready(Ok::<_, Infallible>(rows))
    };
    let mut walked = Vec::new();
    loop {
        let place = cursor.map(|it| format!("&cursor={it}")).unwrap_or_default();
        let paging: Paging = extract(&format!("/a?limit={limit}{place}")).await.unwrap();
        let Ok(page) = paging.page_with_staff_first(fetch, id).await;
        walked.extend(page.data);
        cursor = page.next_cursor;
        if cursor.is_none() {
            return walked;
        }
    }
}

#[tokio::test]
async fn a_cursor_with_any_letter_changed_is_refused() {
    for text in [cursor_of("/a").await, OLD_ID_CURSOR.to_owned()] {
        assert_eq!(Cursor::try_from(text.clone()).unwrap().encode(), text);
        for (place, letter) in text.char_indices() {
            let mut damaged = text.clone();
            damaged.replace_range(place..=place, if letter == 'x' { "y" } else { "x" });
            assert!(Cursor::try_from(damaged).is_err());
        }
    }
}

#[tokio::test]
async fn only_a_page_that_has_a_successor_has_a_cursor() {
    let paging: Paging = extract("/a?limit=2").await.unwrap();
    assert_eq!(paging.page(vec![9, 8], id).next_cursor, None);
    let page = paging.page(vec![9, 8, 7], id);
    assert_eq!(page.data, [9, 8]);
    let next = format!("/a?cursor={}", page.next_cursor.unwrap());
    assert_eq!(extract::<Paging>(&next).await.unwrap().before_id(), id(&8));
}

#[tokio::test]
async fn a_cursor_works_only_on_its_own_list() {
    let cursor = cursor_of("/accounts/ab-cd/holds").await;
    for (path, works) in [
        ("/accounts/ab-cd/holds", true),
        ("/accounts/ABCD/holds", true),
        ("/accounts/ab-ce/holds", false),
        ("/accounts/ab-cd/history", false),
    ] {
        let paging = extract::<Paging>(&format!("{path}?cursor={cursor}")).await;
        assert_eq!(paging.is_some(), works, "{path}");
    }
}

#[tokio::test]
async fn a_cursor_of_the_first_release_works_on_a_list_with_its_kind_of_key() {
    let [by_id, by_time] = [OLD_ID_CURSOR, OLD_TIME_CURSOR].map(|it| format!("/a?cursor={it}"));
    assert_eq!(extract::<Paging>(&by_id).await.unwrap().before_id(), id(&4));
    let PagingByTime(paging) = extract(&by_time).await.unwrap();
    let time = Timestamp::from_timestamp(1_800_000_000, 0);
    assert_eq!(paging.before_time().ok(), Some(time));
    assert!(extract::<Paging>(&by_time).await.is_none());
    assert!(extract::<PagingByTime>(&by_id).await.is_none());
}

#[tokio::test]
async fn staff_rows_come_first_and_each_row_once_at_any_page_size() {
    for limit in 1..=7 {
        assert_eq!(walk(limit, None).await, [5, 3, 1, 6, 4, 2], "{limit}");
    }
}

#[tokio::test]
async fn a_walk_that_the_first_release_began_stays_newest_first() {
    assert_eq!(walk(1, Some(OLD_ID_CURSOR.to_owned())).await, [3, 2, 1]);
}
