//! The transmit queue, and packing it into messages.

use std::sync::Arc;

use super::{Endpoint, Event};
use crate::codec::{self, Header};
use crate::{
    AckRange, Body, EncodeError, Encoding, ErrorDescriptor, Message, Transaction, TransactionId,
};

const RANGES_PER_ACK: usize = 32;

/// What the transactions in one message have in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Format {
    pub(super) encoding: Encoding,
    pub(super) version: u8,
}

impl Format {
    pub(super) fn encode(self, transaction: &Transaction) -> Result<Arc<[u8]>, EncodeError> {
        codec::encode_transaction(self.encoding, self.version, transaction).map(Arc::from)
    }
}

#[derive(Debug)]
pub(super) enum Queued {
    /// Looked up when its turn comes, so that a request that has ended meanwhile is not sent.
    Request(TransactionId),
    Encoded(Format, Arc<[u8]>),
    Acks(Format, Vec<AckRange>),
    MessageError(Format, ErrorDescriptor),
}

impl<T> Endpoint<T> {
    /// Whether the next message has requests. Replies, which may go elsewhere (clause 9), are never among them.
    pub fn is_request_next(&self) -> bool {
        let is_due = |queued: &&Queued| !matches!(queued, Queued::Request(id) if !self.outstanding.contains_key(id));
        matches!(self.queue.iter().find(is_due), Some(Queued::Request(_)))
    }

    /// The next message to send, without TPKT framing.
    pub fn poll_transmit(&mut self) -> Option<Vec<u8>> {
        while !self.queue.is_empty() {
            match self.next_message() {
                Ok(Some(message)) => return Some(message),
                Ok(None) => {}
                Err(error) => self.events.push_back(Event::Unencodable(error)),
            }
        }
        None
    }

    fn next_message(&mut self) -> Result<Option<Vec<u8>>, EncodeError> {
        let mut packed: Vec<Arc<[u8]>> = Vec::new();
        let mut shared_format = None;
        let mut size = 0;
        let of_requests = self.is_request_next();
        while let Some(next) = self.queue.pop_front() {
            let (format, octets) = match &next {
                Queued::Encoded(format, octets) => (*format, octets.clone()),
                Queued::Acks(format, ranges) => {
                    (*format, format.encode(&Transaction::ResponseAck(ranges.clone()))?)
                }
                Queued::Request(id) => match self.outstanding.get(id) {
                    Some(request) => (request.format, request.octets.clone()),
                    None => continue,
                },
                Queued::MessageError(format, error) if packed.is_empty() => {
                    return self.message_error(*format, error.clone()).map(Some);
                }
                Queued::MessageError(..) => {
                    self.queue.push_front(next);
                    break;
                }
            };
            size += octets.len();
            let room = self.config.max_packed_size.min(self.config.max_transaction_size);
            let fits = size <= room && matches!(next, Queued::Request(_)) == of_requests;
            if shared_format.is_some_and(|shared| shared != format || !fits) {
                self.queue.push_front(next);
                break;
            }
            if let Queued::Request(id) = next {
                self.outstanding.entry(id).and_modify(|request| request.queued = false);
            }
            shared_format = Some(format);
            packed.push(octets);
            if packed.len() >= self.config.max_transactions_per_message {
                break;
            }
        }
        let Some(Format { encoding, version }) = shared_format else { return Ok(None) };
        let header = Header { authentication: None, version, mid: &self.config.mid };
        codec::assemble(encoding, &header, &packed).map(Some)
    }

    fn message_error(
        &self,
        format: Format,
        error: ErrorDescriptor,
    ) -> Result<Vec<u8>, EncodeError> {
        let mut message = Message::new(format.version, self.config.mid.clone(), Vec::new());
        message.body = Body::Error(error);
        let mut octets = Vec::new();
        message.encode(format.encoding, &mut octets).map(|()| octets)
    }

    pub(super) fn send(&mut self, format: Format, transaction: &Transaction) {
        match format.encode(transaction) {
            Ok(octets) => self.queue.push_back(Queued::Encoded(format, octets)),
            Err(error) => self.events.push_back(Event::Unencodable(error)),
        }
    }

    /// Queues an acknowledgement, as part of the one before it where possible.
    pub(super) fn acknowledge(&mut self, format: Format, id: TransactionId) {
        let single = AckRange { first: id, last: id };
        match self.queue.back_mut() {
            Some(Queued::Acks(queued, ranges))
                if *queued == format && ranges.len() < RANGES_PER_ACK =>
            {
                match ranges.last_mut() {
                    Some(range) if range.last.checked_add(1) == Some(id) => range.last = id,
                    _ => ranges.push(single),
                }
            }
            _ => self.queue.push_back(Queued::Acks(format, vec![single])),
        }
    }
}
