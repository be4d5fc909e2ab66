//! `serde` for the collections.

use std::collections::{HashMap, HashSet};

use dstm::collections::{TCounter, TMVar, TMap, TOrdMap, TQueue, TSemaphore, TSet};
use dstm::{TVar, atomically, snapshot};
use serde::{Deserialize, Serialize, Serializer};
use serde_json::{from_str, to_string};

use crate::common::rival;

#[derive(Serialize, Deserialize)]
struct Shop {
    stock: TMap<String, TCounter>,
    regulars: TSet<u8>,
    prices: TOrdMap<u32, TVar<u32>>,
    orders: TQueue<char>,
    notice: TMVar<bool>,
    tills: TSemaphore,
}

#[test]
fn each_collection_has_the_form_of_its_twin_and_works_once_read() {
    let json = r#"{"stock":{"tea":-2},"regulars":[7],"prices":{"1":10,"2":20},"orders":["a","b"],"notice":null,"tills":3}"#;
    let shop: Shop = from_str(json).unwrap();
    assert_eq!(to_string(&shop).unwrap(), json);
    atomically(|tx| {
        let lens = [
            shop.stock.len(tx)?,
            shop.regulars.len(tx)?,
            shop.prices.len(tx)?,
        ];
        assert_eq!(lens, [1, 1, 2]);
        shop.orders.push(tx, 'c')?;
        shop.orders.pop(tx)
    });
    assert_eq!(to_string(&shop.orders).unwrap(), r#"["b","c"]"#);
}

#[test]
fn large_collections_pass_to_their_twins_and_back() {
    let twin: HashMap<u32, u32> = (0..6_000).map(|key| (key, !key)).collect();
    let map: TMap<u32, u32> = from_str(&to_string(&twin).unwrap()).unwrap();
    assert_eq!(
        from_str::<HashMap<_, _>>(&to_string(&map).unwrap()).unwrap(),
        twin
    );
    let set: TSet<u8> = from_str("[1,2,1]").unwrap();
    assert_eq!(
        from_str::<HashSet<u8>>(&to_string(&set).unwrap()).unwrap(),
        [1, 2].into()
    );
    assert_eq!(snapshot(|tx| set.len(tx)), 2);
}

#[test]
fn bad_input_is_an_error() {
    assert!(from_str::<TMap<u8, u8>>("[1]").is_err());
    assert!(from_str::<TOrdMap<u8, u8>>(r#"{"300":1}"#).is_err());
    assert!(from_str::<TQueue<u8>>("[1,").is_err());
    assert!(from_str::<TSemaphore>("-1").is_err());
}

/// Has a rival add to a counter at the moment when it is serialized itself.
struct Adding(TCounter);

impl Serialize for Adding {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        rival(|tx| self.0.add(tx, 1));
        self.0.serialize(serializer)
    }
}

#[test]
fn a_collection_is_written_as_one_moment_with_all_that_it_contains() {
    let counter = TCounter::new(0);
    let adding = || Adding(counter.clone());
    let queue = TQueue::from([adding(), adding()]);
    assert_eq!(to_string(&queue).unwrap(), "[0,0]");
    assert_eq!(
        to_string(&TMap::from([(1, adding())])).unwrap(),
        r#"{"1":2}"#
    );
    assert_eq!(
        to_string(&TOrdMap::from([(1, adding())])).unwrap(),
        r#"{"1":3}"#
    );
    let pair = snapshot(|_| Ok(to_string(&(&queue, &queue))));
    assert_eq!(pair.unwrap(), "[[4,4],[4,4]]");
}

#[derive(Serialize, Deserialize)]
struct Bounded(#[serde(with = "dstm::collections::with_bound")] TQueue<u8>);

#[test]
fn a_queue_that_does_not_fit_its_stored_bound_is_an_error() {
    let error = |json| from_str::<Bounded>(json).err().unwrap().to_string();
    assert!(error("[0,[]]").contains("capacity must be at least 1"));
    assert!(error("[1,[5,6]]").contains("2 items do not fit a queue whose capacity is 1"));
}
