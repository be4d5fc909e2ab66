//! A chat server in one process, to start a product from.
//!
//! It has rooms, broadcast, time-outs, back-pressure, errors of its own, a clean shutdown and a saved
//! snapshot. The clients are tasks; a real server would give each socket one of them. It uses tokio,
//! but `dstm` works on any executor.
//!
//! Run it with `cargo run --example chat_server --features serde`.

use std::error::Error;
use std::time::Duration;
use std::{env, fmt, fs, process};

use dstm::collections::{TBroadcast, TChannel, TMap, TQueue, TSet, TSubscriber, TTimer};
use dstm::{
    OrAbort, RunError, Transaction, TransactionError, abort, atomically, atomically_async,
    atomically_async_with_err, runner, snapshot,
};
use serde::{Deserialize, Serialize};

/// How far a member may fall behind before the room's speakers must wait.
const BACKLOG: usize = 4;
/// How many lines a room remembers.
const HISTORY: usize = 5;
const SEND_LIMIT: Duration = Duration::from_millis(500);
const IDLE_LIMIT: Duration = Duration::from_secs(5);

#[derive(Debug, PartialEq)]
enum ChatError {
    NameTaken(String),
    NoSuchRoom(String),
    RoomIsStuck,
    ShuttingDown,
}

impl fmt::Display for ChatError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NameTaken(name) => write!(formatter, "{name} is already in the room"),
            Self::NoSuchRoom(name) => write!(formatter, "there is no room called {name}"),
            Self::RoomIsStuck => formatter.write_str("a member of the room is not reading"),
            Self::ShuttingDown => formatter.write_str("the server is shutting down"),
        }
    }
}

impl Error for ChatError {}

/// The result of one step of a transaction.
type Step<T> = Result<T, TransactionError<ChatError>>;

/// Only the history outlives the process.
#[derive(Clone, Serialize, Deserialize)]
struct Room {
    history: TQueue<String>,
    #[serde(skip)]
    members: TSet<String>,
    #[serde(skip, default = "new_feed")]
    feed: TBroadcast<String>,
}

fn new_feed() -> TBroadcast<String> {
    TBroadcast::bounded(BACKLOG)
}

/// A handle: clones share the state.
#[derive(Clone, Serialize, Deserialize)]
struct Server {
    rooms: TMap<String, Room>,
    /// Lines for the log, in the order of their commits. Commit hooks would not keep that order.
    #[serde(skip)]
    log: TChannel<String>,
}

impl Server {
    fn with_rooms(names: &[&str]) -> Self {
        let room = || Room {
            history: TQueue::new(),
            members: TSet::new(),
            feed: new_feed(),
        };
        Self {
            rooms: TMap::from_iter(names.iter().map(|name| (name.to_string(), room()))),
            log: TChannel::unbounded(),
        }
    }

    /// Fails once the server is shutting down, and so undoes the step that wanted to log.
    fn record(&self, tx: &mut Transaction<'_>, line: String) -> Step<()> {
        let sent = self.log.send(tx, line)?;
        sent.map_err(|_| ChatError::ShuttingDown).or_abort()
    }

    async fn join(&self, room_name: &str, name: &str) -> Result<Member, ChatError> {
        atomically_async_with_err(|tx| {
            let Some(room) = self.rooms.get(tx, room_name)? else {
                return abort(ChatError::NoSuchRoom(room_name.into()));
            };
            if !room.members.insert(tx, name.into())? {
                return abort(ChatError::NameTaken(name.into()));
            }
            self.record(tx, format!("{name} joined {room_name}"))?;
            Ok(Member {
                name: name.into(),
                inbox: room.feed.subscribe(tx)?,
                room: room.clone(),
                server: self.clone(),
            })
        })
        .await
    }

    /// Closes everything in one step. Members still receive what was said before it.
    fn shut_down(&self) {
        atomically(|tx| {
            for room in self.rooms.values(tx)? {
                room.feed.close(tx)?;
            }
            self.log.close(tx)
        });
    }

    /// The state at one moment, taken without stopping anyone.
    fn to_json(&self) -> serde_json::Result<String> {
        snapshot(|_| Ok(serde_json::to_string_pretty(self)))
    }
}

struct Member {
    name: String,
    inbox: TSubscriber<String>,
    room: Room,
    server: Server,
}

impl Member {
    /// Waits while any member is too far behind, but not for ever.
    async fn say(&self, text: &str) -> Result<(), ChatError> {
        let (Room { history, feed, .. }, line) = (&self.room, format!("{}: {text}", self.name));
        let said = runner().within(SEND_LIMIT).run_async(|tx| {
            let sent = feed.send(tx, line.clone())?;
            sent.map_err(|_| ChatError::ShuttingDown).or_abort()?;
            history.push(tx, line.clone())?;
            if history.len(tx)? > HISTORY {
                history.pop(tx)?;
            }
            self.server.record(tx, line.clone())
        });
        said.await.map_err(|error| match error {
            RunError::Abort(error) => error,
            _ => ChatError::RoomIsStuck,
        })
    }

    /// Counts the lines that arrive until the room closes or stays quiet for too long.
    async fn listen(&self) -> usize {
        let (idle, mut heard) = (TTimer::after(IDLE_LIMIT), 0);
        let next = |tx: &mut Transaction<'_>| {
            let line = tx.or(|tx| self.inbox.recv(tx), |tx| idle.wait(tx).map(|()| None))?;
            idle.reset(tx, IDLE_LIMIT).map(|()| line)
        };
        while atomically_async(next).await.is_some() {
            heard += 1;
        }
        heard
    }
}

/// A member leaves even if its task is cancelled. Dropping the inbox unsubscribes it.
impl Drop for Member {
    fn drop(&mut self) {
        atomically(|tx| self.room.members.remove(tx, &self.name));
    }
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let server = Server::with_rooms(&["lobby", "attic"]);
    let log = server.log.clone();
    let logger = tokio::spawn(async move {
        while let Some(line) = atomically_async(|tx| log.recv(tx)).await {
            println!("log: {line}");
        }
    });

    let host = server.join("lobby", "host").await?;
    let guest = server.join("lobby", "guest").await?;
    for (room, name) in [("lobby", "guest"), ("cellar", "guest")] {
        let refusal = server.join(room, name).await.err();
        println!("refused: {}", refusal.ok_or("it should have been refused")?);
    }

    // Nobody reads in the attic, so it fills up and the speaker times out.
    let hermit = server.join("attic", "hermit").await?;
    for _ in 0..BACKLOG {
        hermit.say("hello?").await?;
    }
    assert_eq!(hermit.say("anyone?").await, Err(ChatError::RoomIsStuck));

    let talk = async {
        for number in 1..=2 * BACKLOG {
            host.say(&format!("announcement {number}")).await?;
        }
        server.shut_down();
        Ok::<_, ChatError>(host.say("one more thing").await)
    };
    let (last_word, host_heard, guest_heard) = tokio::join!(talk, host.listen(), guest.listen());
    assert_eq!(last_word?, Err(ChatError::ShuttingDown));
    assert_eq!([host_heard, guest_heard], [2 * BACKLOG; 2]);
    logger.await?;

    let path = env::temp_dir().join(format!("chat-{}.json", process::id()));
    fs::write(&path, server.to_json()?)?;
    let restarted: Server = serde_json::from_str(&fs::read_to_string(&path)?)?;
    fs::remove_file(path)?;
    let latecomer = restarted.join("lobby", "latecomer").await?;
    println!("after a restart: {:#?}", latecomer.room.history);
    Ok(())
}
