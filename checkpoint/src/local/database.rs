//! The SQLite database.

use std::path::{Path, PathBuf};
use std::time::Duration;

use rusqlite::config::DbConfig;
use rusqlite::{Connection, ErrorCode, OpenFlags, OptionalExtension, Row, params};

use super::{Past, open_file};
use crate::Error;
use crate::changes::{Changes, Position, StoredCall};

/// As schema.sql sets them.
const APPLICATION: i32 = 0x4d53_4353;
const VERSION: i32 = 1;

pub(super) struct Database {
    connection: Connection,
    path: PathBuf,
}

impl Database {
    /// Writes nothing to a database that is there until it has passed every check. The calls are left to [`Self::calls`].
    pub(super) fn open(path: &Path) -> Result<(Self, Past), Error> {
        // SQLite gives its other files the permissions of this one.
        drop(open_file(path)?);
        let path =
            std::path::absolute(path).map_err(|cause| Error::on_path("open", path, cause))?;
        let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        let connection = Connection::open_with_flags(&path, flags)
            .map_err(|cause| Error::on_path("open", &path, cause))?;
        let database = Self { connection, path };
        let past = database.prepare().map_err(|cause| match cause.sqlite_error_code() {
            None
            | Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase | ErrorCode::Unknown) => {
                database.damaged(cause)
            }
            Some(_) => Error::on_path("open", &database.path, cause),
        })??;
        Ok((database, past))
    }

    fn prepare(&self) -> rusqlite::Result<Result<Past, Error>> {
        let connection = &self.connection;
        connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
        connection.busy_timeout(Duration::from_millis(250))?;
        let pragma = |name| connection.pragma_query_value(None, name, |row| row.get::<_, i32>(0));
        match (pragma("application_id")?, pragma("user_version")?, pragma("schema_version")?) {
            (0, 0, 0) => connection.execute_batch(concat!(
                "BEGIN;",
                include_str!("schema.sql"),
                "COMMIT;"
            ))?,
            (APPLICATION, VERSION, _) => {}
            (APPLICATION, version, _) if version > VERSION => {
                return Ok(Err(Error::Newer { path: self.path.clone(), version }));
            }
            _ => return Ok(Err(self.damaged("it is not a checkpoint database"))),
        }
        let verdict: String =
            connection.query_row("PRAGMA quick_check(1)", [], |row| row.get(0))?;
        if verdict != "ok" {
            return Ok(Err(self.damaged(verdict.replace('\n', " "))));
        }
        connection
            .prepare("SELECT call, born, checkpoint, sequence, record FROM calls, records")?;
        let past = connection.query_row(
            "SELECT id, generation, serial, next_sequence, alive FROM node",
            [],
            |row| {
                let position = Position {
                    generation: row.get::<_, u32>(1)?.into(),
                    serial: counter(row, 2)?,
                    next_sequence: counter(row, 3)?,
                };
                Ok(Past {
                    node: unsigned(row, 0)?,
                    position,
                    alive: counter(row, 4)?,
                    calls: Vec::new(),
                })
            },
        )?;
        connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, false)?;
        connection.execute_batch(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA temp_store = MEMORY;
             PRAGMA cache_size = -8192; PRAGMA wal_autocheckpoint = 4000; PRAGMA journal_size_limit = 33554432;",
        )?;
        Ok(Ok(past))
    }

    fn damaged(&self, cause: impl ToString) -> Error {
        Error::Damaged { path: self.path.clone(), cause: cause.to_string() }
    }

    /// Applies `changes` and forgets the records below `filed`, in one transaction that is synced.
    pub(super) fn commit(
        &mut self,
        changes: &Changes,
        alive: u64,
        filed: u64,
    ) -> Result<(), Error> {
        self.try_commit(changes, alive, filed)
            .map_err(|cause| Error::on_path("write", &self.path, cause))
    }

    fn try_commit(&mut self, changes: &Changes, alive: u64, filed: u64) -> rusqlite::Result<()> {
        let transaction = self.connection.transaction()?;
        {
            let mut forget =
                transaction.prepare_cached("DELETE FROM records WHERE sequence < ?")?;
            forget.execute([filed.cast_signed()])?;
            let mut end = transaction.prepare_cached("DELETE FROM calls WHERE call = ?")?;
            let mut save = transaction.prepare_cached(
                "INSERT INTO calls VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET checkpoint = excluded.checkpoint",
            )?;
            // In order, new calls fill their pages at the table's end.
            let mut calls = Vec::from_iter(
                changes.calls.iter().map(|(call, change)| (call.cast_signed(), change)),
            );
            calls.sort_unstable_by_key(|(call, _)| *call);
            for (call, change) in calls {
                match &change.octets {
                    Some(octets) => {
                        save.execute(params![call, change.born.cast_signed(), octets])?
                    }
                    None => end.execute([call])?,
                };
            }
            let mut queue =
                transaction.prepare_cached("INSERT OR REPLACE INTO records VALUES (?, ?)")?;
            for record in changes.records.iter().filter(|record| record.sequence >= filed) {
                queue.execute(params![record.sequence.cast_signed(), record.json])?;
            }
            let Position { serial, generation, next_sequence } = changes.position;
            let mut advance = transaction.prepare_cached(
                "UPDATE node SET serial = max(serial, ?), generation = max(generation, ?),
                 next_sequence = max(next_sequence, ?), alive = max(alive, ?)",
            )?;
            advance.execute([serial, generation, next_sequence, alive].map(u64::cast_signed))?;
        }
        transaction.commit()
    }

    pub(super) fn calls(&self) -> Result<Vec<StoredCall>, Error> {
        self.read(|connection| {
            connection
                .prepare("SELECT call, born, checkpoint FROM calls")?
                .query_map([], stored_call)?
                .collect()
        })
    }

    pub(super) fn call(&self, call: u64) -> Result<Option<StoredCall>, Error> {
        self.read(|connection| {
            let mut query = connection
                .prepare_cached("SELECT call, born, checkpoint FROM calls WHERE call = ?")?;
            query.query_row([call.cast_signed()], stored_call).optional()
        })
    }

    pub(super) fn has_calls(&self) -> bool {
        self.read(|connection| connection.prepare_cached("SELECT 1 FROM calls")?.exists([]))
            .unwrap_or(true)
    }

    pub(super) fn records(&self, first: u64, limit: u32) -> Result<Vec<(u64, String)>, Error> {
        self.read(|connection| {
            let mut query = connection.prepare_cached("SELECT sequence, record FROM records WHERE sequence >= ? ORDER BY sequence LIMIT ?")?;
            // A damaged record must not hold up those behind it.
            let record = |row: &Row<'_>| {
                let octets = row.get_ref(1)?.as_bytes()?;
                let lossy = |_| String::from_utf8_lossy(octets).into_owned();
                Ok((unsigned(row, 0)?, str::from_utf8(octets).map_or_else(lossy, String::from)))
            };
            query.query_map(params![first.cast_signed(), limit], record)?.collect()
        })
    }

    pub(super) fn count_records(&self) -> Result<u64, Error> {
        self.read(|connection| {
            connection.query_row("SELECT count(*) FROM records", [], |row| unsigned(row, 0))
        })
    }

    fn read<T>(&self, query: impl FnOnce(&Connection) -> rusqlite::Result<T>) -> Result<T, Error> {
        query(&self.connection).map_err(|cause| Error::on_path("read", &self.path, cause))
    }
}

fn stored_call(row: &Row<'_>) -> rusqlite::Result<StoredCall> {
    Ok(StoredCall { call: unsigned(row, 0)?, born: unsigned(row, 1)?, octets: row.get(2)? })
}

fn unsigned(row: &Row<'_>, column: usize) -> rusqlite::Result<u64> {
    row.get(column).map(i64::cast_unsigned)
}

/// A number that is counted on from, and so cannot have reached the sign bit.
fn counter(row: &Row<'_>, column: usize) -> rusqlite::Result<u64> {
    let value: i64 = row.get(column)?;
    value.try_into().map_err(|_| rusqlite::Error::IntegralValueOutOfRange(column, value))
}
