//! Links on ports of their own, under a clock that the test moves.

use std::io::{Read, Write};

use super::peer::{HEARTBEAT, MAX_SILENCE, greeting};
use super::*;

/// A link, with what it has received and been told.
struct End {
    link: Link,
    now: Instant,
    received: Vec<Vec<u8>>,
    news: Vec<LinkNews>,
}

impl End {
    fn open(listen: Option<u16>, connect: Option<SocketAddr>) -> Self {
        Self {
            link: Link::open(listen, connect).unwrap(),
            now: Instant::now(),
            received: Vec::new(),
            news: Vec::new(),
        }
    }

    fn host() -> (Self, SocketAddr) {
        let host = Self::open(Some(0), None);
        let address = host.link.listener.as_ref().unwrap().local_addr().unwrap();
        (host, address)
    }

    /// Passes on what comes, as a broker does.
    fn poll(&mut self) {
        for (peer, message) in self.link.poll(self.now, |news| self.news.push(news)) {
            if !self.received.contains(&message) {
                self.link.share(&message, Some(peer));
                self.received.push(message);
            }
        }
    }

    fn has(&self, message: &[u8]) -> bool {
        self.received.iter().any(|received| received == message)
    }
}

#[track_caller]
fn until<const N: usize>(mut ends: [&mut End; N], is_done: impl Fn(&[&mut End; N]) -> bool) {
    for _ in 0..20_000 {
        ends.iter_mut().for_each(|end| end.poll());
        if is_done(&ends) {
            return;
        }
        std::thread::sleep(Duration::from_millis(1));
    }
    panic!("it never happened");
}

#[track_caller]
fn assert_linked(host: &mut End, joiner: &mut End, word: &str) {
    let [down, up] = ["down", "up"].map(|way| format!("{word} {way}").into_bytes());
    host.link.share(&down, None);
    joiner.link.share(&up, None);
    until([host, joiner], |[host, joiner]| {
        host.has(&up) && joiner.has(&down)
    });
}

#[test]
fn a_message_reaches_all_but_its_sender_whenever_they_join() {
    let (mut host, address) = End::host();
    let mut early = End::open(None, Some(address));
    let long = vec![7; 3 << 20];
    early.link.share(&long, None);
    early.link.share(&vec![0; MAX_MESSAGE + 1], None);
    assert_linked(&mut host, &mut early, "first");
    let mut late = End::open(None, Some(address));
    until([&mut host, &mut late], |[_, late]| late.received.len() == 3);
    assert!(late.has(&long) && late.has(b"first up"));
    assert_linked(&mut host, &mut early, "second");
    assert_eq!(early.received.len(), 2);
}

#[test]
fn no_stray_disturbs_a_link_or_keeps_a_joiner_out() {
    let (mut host, address) = End::host();
    let mut early = End::open(None, Some(address));
    assert_linked(&mut host, &mut early, "before");
    let greeted = |rest: &[u8]| [&greeting(), rest].concat();
    let strays = [
        Vec::new(),
        b"GET / HTTP/1.0\r\n\r\n".to_vec(),
        greeting()[..5].to_vec(),
        greeted(&[9, 0]),
        greeted(&[9, 0, 0, 0, 1, 2]),
        greeted(&[0xff; 8]),
    ];
    let mut open = Vec::new();
    for (round, bytes) in strays.iter().cycle().take(240).enumerate() {
        let mut stray = TcpStream::connect(address).unwrap();
        stray.write_all(bytes).unwrap();
        open.extend((round < 180).then_some(stray));
        host.poll();
    }
    let strangers = host.link.joiners.iter().filter(|peer| !peer.has_greeted());
    assert!(strangers.count() <= MAX_STRANGERS);
    assert_linked(&mut host, &mut early, "after");
    assert_linked(&mut host, &mut End::open(None, Some(address)), "late");
    assert_eq!(host.received.len(), 3);
    assert!(matches!(early.news[..], [LinkNews::Made(_)]));

    host.now += MAX_SILENCE + HEARTBEAT;
    until([&mut host], |[host]| host.link.joiners.is_empty());
}

#[test]
fn a_peer_that_never_reads_holds_nobody_up() {
    let (mut host, address) = End::host();
    let mut deaf = TcpStream::connect(address).unwrap();
    deaf.write_all(&greeting()).unwrap();
    (0..16).for_each(|byte| host.link.share(&vec![byte; 1 << 20], None));
    assert_linked(&mut host, &mut End::open(None, Some(address)), "past it");
}

#[test]
fn a_lost_link_is_made_again_and_catches_up() {
    let (mut host, address) = End::host();
    let mut joiner = End::open(None, Some(address));
    assert_linked(&mut host, &mut joiner, "first");
    host.link.joiners.clear();
    until([&mut joiner], |[joiner]| joiner.news.len() == 2);
    joiner.now += RETRY_INTERVAL * 2;
    assert_linked(&mut host, &mut joiner, "missed");
    use LinkNews::{Down, Made};
    assert!(matches!(joiner.news[..], [Made(_), Down(..), Made(_)]));
}

#[test]
fn a_quiet_campaign_shows_that_it_lives() {
    let (mut host, address) = End::host();
    let mut quiet = TcpStream::connect(address).unwrap();
    quiet.write_all(&greeting()).unwrap();
    until([&mut host], |[host]| {
        host.link.joiners.iter().any(Peer::has_greeted)
    });
    host.now += HEARTBEAT;
    host.poll();
    drop(host);
    let mut heard = Vec::new();
    quiet.read_to_end(&mut heard).unwrap();
    assert_eq!(heard, [greeting(), vec![0; 4]].concat());
}

#[test]
fn a_host_that_never_answers_is_reported_and_left() {
    let mute = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
    let mut joiner = End::open(None, Some(mute.local_addr().unwrap()));
    joiner.now += MAX_SILENCE + HEARTBEAT;
    joiner.poll();
    assert!(joiner.news[0].to_string().contains("does not answer"));
    joiner.poll();
    assert!(joiner.link.is_taking_leave(joiner.now));
    assert!(!joiner.link.is_taking_leave(joiner.now + FAREWELL));
}

#[test]
fn a_campaign_that_ends_sends_and_receives_the_rest() {
    let (mut host, address) = End::host();
    let mut joiner = End::open(None, Some(address));
    let [down, up] = [1, 2].map(|byte| vec![byte; 1 << 20]);
    host.link.share(&down, None);
    joiner.link.share(&up, None);
    assert!(joiner.link.is_taking_leave(joiner.now));
    until([&mut host, &mut joiner], |[_, joiner]| {
        joiner.link.host.as_ref().unwrap().peer.is_none()
    });
    assert!(host.has(&up) && joiner.has(&down));
    assert!(!joiner.link.is_taking_leave(joiner.now));
}
