//! Bytes arrive whole and in order, whether io_uring or epoll carries them.

use std::fs;

use integration_tests::*;

use crate::support::*;
use crate::tls::Authority;

const WAYS: [&str; 3] = ["", "busy_poll = false", "io_uring = false"];

fn serve(way: &str) -> Proxy {
    project().with_config(&format!("workers = 1\n{way}")).serve()
}

/// Text in which a lost, repeated or foreign piece would show.
fn payload(client: usize, length: usize) -> String {
    (0..).flat_map(|place| format!("{client}:{place} ").into_bytes()).take(length).map(char::from).collect()
}

fn echo(text: &str) -> Vec<u8> {
    message::query(&format!("SELECT '{text}'"))
}

#[track_caller]
fn assert_echoes(client: &mut Wire, text: &str) {
    let replies = client.receive_until('Z');
    assert_eq!(replies.iter().map(|reply| reply.tag).collect::<String>(), "TDCZ");
    assert!(replies[1].body[6..] == *text.as_bytes(), "a text of {} bytes came back changed", text.len());
}

fn threads(proxy: &Proxy) -> Vec<String> {
    let threads = fs::read_dir(format!("/proc/{}/task", proxy.server.pid())).unwrap();
    threads.filter_map(|thread| fs::read_to_string(thread.ok()?.path().join("comm")).ok()).collect()
}

fn descriptors(proxy: &Proxy) -> usize {
    fs::read_dir(format!("/proc/{}/fd", proxy.server.pid())).unwrap().count()
}

#[test]
fn messages_around_each_buffer_size_come_back_to_their_own_clients() {
    // A query is 15 bytes longer than its text, and its replies together 65.
    let around = |size: usize| [15, 65].into_iter().flat_map(move |more| size - more - 1..=size - more + 1);
    let lengths: Vec<_> = [2 << 10, 8 << 10, 64 << 10].into_iter().flat_map(around).chain([0, 600_000]).collect();
    for way in WAYS {
        let proxy = serve(way);
        let mut clients: Vec<_> = (0..4).map(|_| Wire::connect(proxy.port(), "dba", "app")).collect();
        for &length in &lengths {
            clients.iter_mut().enumerate().for_each(|(number, client)| client.send(&echo(&payload(number, length))));
            for (number, client) in clients.iter_mut().enumerate().rev() {
                assert_echoes(client, &payload(number, length));
            }
        }
    }
}

#[test]
fn a_client_that_reads_late_gets_every_reply_and_holds_up_nobody() {
    for way in WAYS {
        let proxy = serve(way);
        let (mut late, mut prompt) =
            (Wire::connect(proxy.port(), "dba", "app"), Wire::connect(proxy.port(), "dba", "app"));
        let rows = 20_000;
        late.send(
            &[message::query(&format!("SELECT lpad(n::text, 2000) FROM generate_series(1, {rows}) n")), echo("end")]
                .concat(),
        );
        eventually("the server waits", || backends(proxy.database(), "wait_event = 'ClientWrite'") == 1);
        prompt.send(&echo("meanwhile"));
        assert_echoes(&mut prompt, "meanwhile");
        assert_eq!(late.receive().unwrap().tag, 'T');
        for row in 1..=rows {
            assert!(late.receive().unwrap().body[6..] == *format!("{row:>2000}").as_bytes(), "row {row} changed");
        }
        assert_eq!(late.receive_until('Z').len(), 2);
        assert_echoes(&mut late, "end");
    }
}

#[test]
fn clients_that_leave_at_any_moment_leave_no_descriptor() {
    for way in WAYS {
        let proxy = serve(way);
        let mut staying = Wire::connect(proxy.port(), "dba", "app");
        staying.send(&echo("before"));
        assert_echoes(&mut staying, "before");
        let before = descriptors(&proxy);
        let endless = message::query("SELECT repeat('x', 1000), generate_series(1, 1000000000)");
        let last_words = [Vec::new(), echo("unread"), echo("cut")[..7].to_vec(), endless, message::frame('X', &[])];
        for words in last_words.iter().cycle().take(15) {
            Wire::connect(proxy.port(), "dba", "app").send(words);
        }
        eventually("their sockets are closed", || descriptors(&proxy) <= before);
        staying.send(&echo("after"));
        assert_echoes(&mut staying, "after");
    }
}

#[test]
fn tls_carries_large_messages_both_ways() {
    let (authority, text) = (Authority::new("only"), payload(0, 100_000));
    for way in WAYS {
        let project = project().with_config(&format!("{way}\n[tls]\ncert = 'server.crt'\nkey = 'server.key'"));
        authority.install(&project, "server", "127.0.0.1");
        let sql = format!("SELECT '{text}' FROM generate_series(1, 20)");
        let echoed = psql(&project.serve(), "dba", &[("PGSSLMODE", "require")], &sql).success();
        assert!(echoed == format!("{text}\n").repeat(20), "the text came back changed");
    }
}

#[test]
fn sessions_run_on_io_uring_unless_it_is_off_or_the_log_says_why_not() {
    for (way, wanted) in [("", true), ("io_uring = false", false)] {
        let proxy = serve(way);
        assert_eq!(proxy.psql("alice", ALLOWED).success(), "one\n");
        let excused = proxy.server.log().contains("not using io_uring");
        assert_eq!(threads(&proxy).iter().any(|name| name == "relay-1\n"), wanted && !excused);
        assert!(wanted || !excused);
    }
}

#[test]
fn a_client_that_shuts_its_half_and_reads_late_costs_no_thread() {
    let proxy = serve("");
    let mut client = Wire::connect(proxy.port(), "dba", "app");
    let large = message::query("SELECT repeat('x', 2000) FROM generate_series(1, 20000)");
    // The session waits for replies before it can tell what to do with the end of a COPY.
    client.send(&[large, message::query("COPY notes FROM STDIN"), message::frame('c', &[])].concat());
    client.shut_output();
    eventually("the server waits", || backends(proxy.database(), "wait_event = 'ClientWrite'") == 1);
    assert_eq!(client.receive_until('Z').len(), 20_003);
    assert!(!threads(&proxy).iter().any(|name| name.starts_with("iou-wrk")));
}

#[test]
fn a_session_ends_when_a_reply_cannot_be_sent() {
    for way in WAYS {
        let proxy = serve(way);
        let (mut holder, mut client) =
            (Wire::connect(proxy.port(), "dba", "app"), Wire::connect(proxy.port(), "dba", "app"));
        holder.exchange(&message::query("SELECT pg_advisory_lock(1), pg_advisory_lock(2)"));
        let wait = |lock: u8| message::query(&format!("SELECT pg_advisory_lock({lock})"));
        client.send(&[echo("unread"), wait(1), wait(2), message::frame('X', &[])].concat());
        eventually("it waits", || backends(proxy.database(), "wait_event = 'advisory'") == 1);
        let before = descriptors(&proxy);
        // Closing a socket with unread input resets the connection.
        drop(client);
        holder.exchange(&message::query("SELECT pg_advisory_unlock(1)"));
        eventually("its sockets are closed", || descriptors(&proxy) <= before - 2);
    }
}
