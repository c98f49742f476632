//! LibAFL's broker, which passes inputs among the clients, and the link to other campaigns.

use std::cell::RefCell;
use std::hash::BuildHasher;
use std::rc::Rc;
use std::time::Instant;

use libafl_core::ClientId;
use ll_mp::{
    Flags, LlmpBroker, LlmpBrokerInner, LlmpHook, LlmpMsgHookResult, LlmpSender, LlmpSharedMap, Tag,
};
use rustc_hash::{FxBuildHasher, FxHashSet};
use shmem_providers::{ShMem, ShMemDescription, ShMemProvider};
use txfuzz_subject::Error;

use crate::config::Config;
use crate::link::Link;
use crate::message::{Message, TAG};
use crate::observer::{Observer, Traffic};
use crate::shared::{Segment, Segments, libafl_error};

/// LibAFL's message that a client has gone. Its content is the client's number.
const CLIENT_EXIT: Tag = Tag(0xC11_E472);
const PAGE_SIZE: usize = 1 << 20;

/// A client skips its own messages, so the clients' numbers start well clear of the broker's.
const FIRST_SENDER: u32 = 1 << 20;

struct Inbox {
    messages: Vec<Message>,
    /// Hashes of all broadcasts. They stay in memory for late joiners, so none is made twice.
    broadcast: FxHashSet<u64>,
    traffic: Traffic,
    link: Link,
}

impl Inbox {
    fn count(&mut self, bytes: &[u8]) {
        self.traffic.messages += 1;
        self.traffic.bytes += bytes.len() as u64;
    }

    /// Notes a broadcast, and says whether it is the first of its content.
    fn is_news(&mut self, bytes: &[u8]) -> bool {
        self.broadcast.insert(FxBuildHasher.hash_one(bytes))
    }
}

struct Sorter(Rc<RefCell<Inbox>>);

impl LlmpHook<Segment, Segments> for Sorter {
    fn on_new_message(
        &mut self,
        _: &mut LlmpBrokerInner<Segment, Segments>,
        _: ClientId,
        tag: &mut Tag,
        _: &mut Flags,
        bytes: &mut [u8],
        _: &mut Vec<(Tag, Flags, Vec<u8>)>,
    ) -> Result<LlmpMsgHookResult, libafl_core::Error> {
        let mut inbox = self.0.borrow_mut();
        inbox.count(bytes);
        let Some(message) = Message::decode(*tag, bytes) else {
            return Ok(LlmpMsgHookResult::Handled);
        };
        if !message.is_for_everybody() {
            inbox.messages.push(message);
        } else if inbox.is_news(bytes) {
            inbox.link.share(bytes, None);
            inbox.messages.push(message);
            return Ok(LlmpMsgHookResult::ForwardToClients);
        }
        Ok(LlmpMsgHookResult::Handled)
    }
}

pub(super) struct Broker {
    llmp: LlmpBroker<(Sorter, ()), Segment, Segments>,
    inbox: Rc<RefCell<Inbox>>,
    /// The supervisor's own way in, to speak for clients that have died.
    control: LlmpSender<Segment, Segments>,
    broadcasts: ShMemDescription,
    senders: u32,
}

impl Broker {
    /// Opens no port unless `config` says to listen.
    pub fn start(config: &Config) -> Result<Self, Error> {
        let inbox = Rc::new(RefCell::new(Inbox {
            messages: Vec::new(),
            broadcast: FxHashSet::default(),
            traffic: Traffic::default(),
            link: Link::open(config.listen, config.connect)?,
        }));
        let hooks = (Sorter(Rc::clone(&inbox)), ());
        let mut llmp = LlmpBroker::new(Segments::default(), hooks).map_err(libafl_error)?;
        let broadcasts = Segments::newest().expect("the broker has made its first page");
        let (_, page) = add_page(llmp.inner_mut(), FIRST_SENDER)?;
        let control = Segments::default()
            .shmem_from_description(page)
            .and_then(|page| LlmpSender::on_existing_shmem(Segments::default(), page, None));

        Ok(Self {
            control: control.map_err(libafl_error)?,
            llmp,
            inbox,
            broadcasts,
            senders: FIRST_SENDER,
        })
    }

    /// The first page of broadcasts, from which a new client reads the whole corpus.
    pub fn broadcasts(&self) -> ShMemDescription {
        self.broadcasts
    }

    /// Makes the page for a new client's messages.
    pub fn admit(&mut self) -> Result<(ClientId, ShMemDescription), Error> {
        self.senders += 1;
        add_page(self.llmp.inner_mut(), self.senders)
    }

    /// Has the broker let go of a client's page, once it has read it.
    pub fn dismiss(&mut self, client: ClientId) -> Result<(), Error> {
        self.control
            .send_buf(CLIENT_EXIT, &client.0.to_ne_bytes())
            .map_err(libafl_error)
    }

    pub fn broadcast(&mut self, message: &Message) -> Result<(), Error> {
        let bytes = message.encode();
        let mut inbox = self.inbox.borrow_mut();
        if !inbox.is_news(&bytes) {
            return Ok(());
        }
        if message.is_for_everybody() {
            inbox.link.share(&bytes, None);
        }
        self.llmp
            .inner_mut()
            .send_buf(TAG, &bytes)
            .map_err(libafl_error)
    }

    /// Passes on what has come, and returns it.
    pub fn poll(&mut self, observer: &mut dyn Observer) -> Result<Vec<Message>, Error> {
        self.llmp.broker_once().map_err(libafl_error)?;
        let mut inbox = self.inbox.borrow_mut();
        for (peer, bytes) in inbox.link.poll(Instant::now(), |news| observer.link(&news)) {
            inbox.count(&bytes);
            let message = Message::decode(TAG, &bytes).filter(Message::is_for_everybody);
            if let Some(message) = message
                && inbox.is_news(&bytes)
            {
                inbox.link.share(&bytes, Some(peer));
                inbox.messages.push(message);
                (self.llmp.inner_mut().send_buf(TAG, &bytes)).map_err(libafl_error)?;
            }
        }
        Ok(std::mem::take(&mut inbox.messages))
    }

    /// Starts to end all links, and says whether that needs further polls.
    pub fn is_taking_leave(&mut self) -> bool {
        self.inbox.borrow_mut().link.is_taking_leave(Instant::now())
    }

    pub fn traffic(&self) -> Traffic {
        self.inbox.borrow().traffic
    }
}

fn add_page(
    broker: &mut LlmpBrokerInner<Segment, Segments>,
    sender: u32,
) -> Result<(ClientId, ShMemDescription), Error> {
    let page = Segments::default()
        .new_shmem(PAGE_SIZE)
        .map_err(libafl_error)?;
    let description = page.description();
    Ok((
        broker.register_client(LlmpSharedMap::new(ClientId(sender), page)),
        description,
    ))
}
