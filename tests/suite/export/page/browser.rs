//! Drives headless Chromium over its DevTools pipe, so that tests press real keys and use the real history.

use std::{
    io::{BufRead, BufReader, Write},
    process::{Child, ChildStdout, Command, Stdio},
};

use serde_json::{Value, json};

use crate::common::*;

pub struct Browser {
    chromium: Child,
    replies: BufReader<ChildStdout>,
    session: Option<Value>,
    last_id: u64,
    scratch: Scratch,
}

impl Browser {
    pub fn start() -> Self {
        let scratch = Scratch::new();
        let flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
                     --disable-component-update --disable-sync --disable-smooth-scrolling --remote-debugging-pipe";
        // Chromium does not start as root with its sandbox.
        let sandbox = if text(&run("id", ["-u"]).stdout).trim() == "0" { "--no-sandbox" } else { "" };
        // Chromium reads commands from descriptor 3 and replies on 4. The time limit ends any wait that would hang.
        let command =
            format!("exec timeout 400 chromium {flags} {sandbox} --user-data-dir=\"$0\" 3<&0 4>&1 >/dev/null 2>&1");
        let mut shell = Command::new("sh");
        shell.args(["-c", &command, &scratch.path("profile")]).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut chromium = shell.spawn().unwrap();
        let replies = BufReader::new(chromium.stdout.take().unwrap());
        let mut browser = Self { chromium, replies, session: None, last_id: 0, scratch };
        let tab = browser.call("Target.createTarget", json!({ "url": "about:blank" }))["targetId"].take();
        let mut attached = browser.call("Target.attachToTarget", json!({ "targetId": tab, "flatten": true }));
        browser.session = Some(attached["sessionId"].take());
        for domain in ["Page", "Runtime", "Performance"] {
            browser.call(&format!("{domain}.enable"), json!({}));
        }
        browser.resize(1200, 700);
        browser
    }

    /// Reads messages up to the first that `is_wanted` accepts. An exception in the page fails the test.
    fn wait_for(&mut self, is_wanted: impl Fn(&Value) -> bool) -> Value {
        loop {
            let mut bytes = Vec::new();
            self.replies.read_until(0, &mut bytes).unwrap();
            assert_eq!(bytes.pop(), Some(0), "Chromium did not start, or has ended");
            let message: Value = serde_json::from_slice(&bytes).unwrap();
            assert!(message["method"] != "Runtime.exceptionThrown" && message["error"].is_null(), "{message}");
            if is_wanted(&message) {
                return message;
            }
        }
    }

    fn send(&mut self, method: &str, params: Value) -> u64 {
        self.last_id += 1;
        let mut message = json!({ "id": self.last_id, "method": method, "params": params });
        self.session.iter().for_each(|session| message["sessionId"] = session.clone());
        self.chromium.stdin.as_mut().unwrap().write_all(format!("{message}\0").as_bytes()).unwrap();
        self.last_id
    }

    pub fn call(&mut self, method: &str, params: Value) -> Value {
        let id = self.send(method, params);
        self.wait_for(|message| message["id"] == id)["result"].take()
    }

    fn load(&mut self, method: &str, params: Value) {
        self.send(method, params);
        self.wait_for(|message| message["method"] == "Page.loadEventFired");
    }

    /// Opens `page` from a new file, with `fragment` after its address.
    pub fn open(&mut self, page: &str, fragment: &str) {
        let file = self.scratch.write(&format!("{}.html", self.last_id), page);
        self.load("Page.navigate", json!({ "url": format!("file://{file}{fragment}") }));
    }

    pub fn reload(&mut self) {
        self.load("Page.reload", json!({}));
    }

    /// Goes back (-1) or forward (1) within the page.
    pub fn travel(&mut self, steps: i32) {
        self.eval(&format!(
            "new Promise((done) => {{ addEventListener('popstate', () => done()); history.go({steps}); }})"
        ));
    }

    pub fn resize(&mut self, width: u32, height: u32) {
        let metrics = json!({ "width": width, "height": height, "deviceScaleFactor": 1, "mobile": false });
        self.call("Emulation.setDeviceMetricsOverride", metrics);
    }

    /// The value of a JavaScript expression, in which `$` finds one element and `$$` an array of them.
    pub fn eval(&mut self, expression: &str) -> Value {
        let helpers = "const $ = (query) => document.querySelector(query), $$ = (query) => [...document.querySelectorAll(query)];";
        let expression = format!("{{ {helpers} {expression} }}");
        let params = json!({ "expression": expression, "returnByValue": true, "awaitPromise": true });
        let mut reply = self.call("Runtime.evaluate", params);
        assert!(reply["exceptionDetails"].is_null(), "{expression}: {reply}");
        reply["result"]["value"].take()
    }

    /// Waits until `condition` holds in the page.
    pub fn until(&mut self, condition: &str) {
        let poll = format!(
            "(function poll(tries) {{ ({condition}) ? done(true) : tries ? setTimeout(poll, 20, tries - 1) : done(false); }})(500)"
        );
        assert_eq!(self.eval(&format!("new Promise((done) => {poll})")), true, "{condition}");
    }

    pub fn text(&mut self, query: &str) -> String {
        self.eval(&format!("$({query:?}).textContent")).as_str().unwrap().to_owned()
    }

    pub fn count(&mut self, query: &str) -> u64 {
        self.eval(&format!("$$({query:?}).length")).as_u64().unwrap()
    }

    /// Presses each of the keys, which spaces separate.
    pub fn press(&mut self, keys: &str) {
        for key in keys.split(' ') {
            // Chromium's own actions, such as scrolling, go by this code.
            let code = if key == "PageDown" { 34 } else { 0 };
            let typed = if key.len() == 1 { key } else { "" };
            for (kind, text) in [("keyDown", typed), ("keyUp", "")] {
                let event = json!({ "type": kind, "key": key, "text": text, "windowsVirtualKeyCode": code });
                self.call("Input.dispatchKeyEvent", event);
            }
        }
    }

    /// Scrolls the element that `element` evaluates to into sight, and returns its centre.
    pub fn centre(&mut self, element: &str) -> [f64; 2] {
        let centre = "it.scrollIntoView({ block: 'nearest' }); const box = it.getBoundingClientRect(); [box.x + box.width / 2, box.y + box.height / 2]";
        serde_json::from_value(self.eval(&format!("const it = {element}; {centre}"))).unwrap()
    }

    /// Presses the mouse's button at `from`, and releases it `pixels` to the right.
    pub fn drag(&mut self, [x, y]: [f64; 2], pixels: f64) {
        for (kind, x) in [("mousePressed", x), ("mouseMoved", x + pixels), ("mouseReleased", x + pixels)] {
            self.call(
                "Input.dispatchMouseEvent",
                json!({ "type": kind, "x": x, "y": y, "button": "left", "clickCount": 1 }),
            );
        }
    }

    pub fn click(&mut self, element: &str) {
        let centre = self.centre(element);
        self.drag(centre, 0.0);
    }

    /// Clicks the first button that has this label.
    pub fn click_button(&mut self, label: &str) {
        self.click(&format!("$$('button').find((button) => button.textContent === {label:?})"));
    }

    /// How often the browser has laid the page out.
    pub fn layouts(&mut self) -> f64 {
        let metrics = self.call("Performance.getMetrics", json!({}));
        let count = metrics["metrics"].as_array().unwrap().iter().find(|metric| metric["name"] == "LayoutCount");
        count.unwrap()["value"].as_f64().unwrap()
    }
}

impl Drop for Browser {
    /// Chromium ends when its pipe is closed, which `wait` does first.
    fn drop(&mut self) {
        let _ = self.chromium.wait();
    }
}
