//! Headless Chromium, driven over its debugging pipe. It exits when that closes.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};

use integration_tests::eventually;
use serde_json::{Value, json};
use tempfile::TempDir;

const FLAGS: &str = "--headless --remote-debugging-pipe --window-size=1280,800 --disable-gpu --disable-quic \
    --no-first-run --disable-background-networking --disable-component-update --disable-sync --disable-dev-shm-usage";

pub(crate) struct Browser {
    process: Child,
    replies: BufReader<ChildStdout>,
    folder: TempDir,
    session: Value,
    calls: u64,
    /// Uncaught exceptions, logged errors, and requests for anything but the page.
    troubles: Vec<Value>,
}

impl Browser {
    /// `CHROMIUM` names the program, if it is not `chromium`.
    pub(crate) fn open(page: &Path) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let is_root = nix::unistd::Uid::effective().is_root();
        let mut process = Command::new("sh")
            .args(["-c", r#"exec "${CHROMIUM:-chromium}" "$@" 3<&0 4>&1 </dev/null >&2"#, "sh"])
            .args(FLAGS.split(' '))
            .args(is_root.then_some("--no-sandbox"))
            .arg(format!("--user-data-dir={}", folder.path().display()))
            .arg("about:blank")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(std::fs::File::create(folder.path().join("log")).unwrap())
            .spawn()
            .unwrap();
        let replies = BufReader::new(process.stdout.take().unwrap());
        let mut browser = Self { process, replies, folder, session: Value::Null, calls: 0, troubles: Vec::new() };
        let target = browser.call("Target.createTarget", json!({"url": "about:blank"}));
        let attached = browser.call("Target.attachToTarget", json!({"targetId": target["targetId"], "flatten": true}));
        browser.session = attached["sessionId"].clone();
        for domain in ["Runtime", "Log", "Network"] {
            browser.call(&format!("{domain}.enable"), json!({}));
        }
        browser.call("Emulation.setFocusEmulationEnabled", json!({"enabled": true}));
        browser.call("Page.navigate", json!({"url": format!("file://{}", page.display())}));
        browser.wait_for("location.protocol == 'file:' && document.readyState == 'complete'");
        browser
    }

    #[track_caller]
    pub(crate) fn evaluate(&mut self, script: &str) -> Value {
        let reply = self.call("Runtime.evaluate", json!({"expression": script, "returnByValue": true}));
        assert!(reply["exceptionDetails"].is_null(), "{script}: {reply}");
        assert!(self.troubles.is_empty(), "{:#?}", self.troubles);
        reply["result"]["value"].clone()
    }

    /// What the visible elements say, each with single spaces.
    #[track_caller]
    pub(crate) fn texts(&mut self, selector: &str) -> Vec<String> {
        let visible = format!("[...document.querySelectorAll({selector:?})].filter((it) => it.checkVisibility())");
        let texts = format!(r"{visible}.map((it) => (it.innerText ?? it.textContent).replace(/\s+/g, ' ').trim())");
        serde_json::from_value(self.evaluate(&texts)).unwrap()
    }

    #[track_caller]
    pub(crate) fn text(&mut self, selector: &str) -> String {
        self.texts(selector).join("|")
    }

    #[track_caller]
    pub(crate) fn click(&mut self, selector: &str) {
        let point = self.evaluate(&format!(
            "{{ const it = document.querySelector({selector:?});
               it.scrollIntoView({{block: 'center', inline: 'center'}});
               const box = it.getBoundingClientRect(); [box.x + box.width / 2, box.y + box.height / 2] }}"
        ));
        for kind in ["mousePressed", "mouseReleased"] {
            let event = json!({"type": kind, "x": point[0], "y": point[1], "button": "left", "clickCount": 1});
            self.call("Input.dispatchMouseEvent", event);
        }
    }

    /// Presses each of these keys, which spaces separate.
    pub(crate) fn press(&mut self, keys: &str) {
        for key in keys.split(' ') {
            for kind in ["keyDown", "keyUp"] {
                let code = if key == "Tab" { 9 } else { 0 };
                self.call("Input.dispatchKeyEvent", json!({"type": kind, "key": key, "windowsVirtualKeyCode": code}));
            }
        }
    }

    /// Replaces the text in the box that has the focus.
    pub(crate) fn write(&mut self, text: &str) {
        self.evaluate("document.activeElement.select()");
        self.call("Input.insertText", json!({"text": text}));
    }

    pub(crate) fn wait_for(&mut self, condition: &str) {
        eventually(condition, || self.evaluate(condition) == true);
    }

    pub(crate) fn show_section(&mut self, name: &str) {
        self.click(&format!("nav a[href='#{name}']"));
        self.wait_for(&format!("!document.getElementById('{name}-section').hidden"));
    }

    fn call(&mut self, method: &str, parameters: Value) -> Value {
        self.calls += 1;
        let mut request = json!({"id": self.calls, "method": method, "params": parameters});
        if !self.session.is_null() {
            request["sessionId"] = self.session.clone();
        }
        let sent = self.process.stdin.as_ref().unwrap().write_all(format!("{request}\0").as_bytes());
        loop {
            let mut bytes = Vec::new();
            if sent.is_err() || self.replies.read_until(0, &mut bytes).unwrap() == 0 {
                panic!("Chromium has gone:\n{}", std::fs::read_to_string(self.folder.path().join("log")).unwrap());
            }
            let message: Value = serde_json::from_slice(&bytes[..bytes.len() - 1]).unwrap();
            if message["id"] == self.calls {
                assert!(message["error"].is_null(), "{request}: {message}");
                return message["result"].clone();
            }
            let is_trouble = match message["method"].as_str() {
                Some("Runtime.exceptionThrown") => true,
                Some("Log.entryAdded") => message["params"]["entry"]["level"] == "error",
                Some("Network.requestWillBeSent") => {
                    let url = message["params"]["request"]["url"].as_str().unwrap();
                    message["params"]["type"] != "Document" && !url.starts_with("data:")
                }
                _ => false,
            };
            self.troubles.extend(is_trouble.then_some(message));
        }
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        drop(self.process.stdin.take());
        let _ = self.process.wait();
    }
}
