//! The progress bar on standard error.

use std::time::{Duration, Instant};

use cairn::{Progress, Store};
use indicatif::{ProgressBar, ProgressStyle};

/// Work that ends sooner shows no bar, rather than a flicker.
const DELAY: Duration = Duration::from_millis(150);

const WITH_TOTAL: &str =
    "{prefix} [{wide_bar}] {bytes} of {total_bytes}, {bytes_per_sec}, {eta} left";
const WITHOUT_TOTAL: &str = "{prefix} {spinner} {bytes}, {bytes_per_sec}";

/// Erased when dropped.
pub struct Bar(ProgressBar);

impl Bar {
    pub fn new(activity: &'static str) -> Self {
        Self(ProgressBar::no_length().with_prefix(activity).with_style(style(WITHOUT_TOTAL)))
    }

    pub fn follow(store: &mut Store, activity: &'static str) -> Self {
        let bar = Self::new(activity);
        store.on_progress(bar.reporter());
        bar
    }

    pub fn reporter(&self) -> impl FnMut(Progress) + Send + 'static {
        let (shown, started) = (self.0.clone(), Instant::now());
        move |progress| {
            if started.elapsed() >= DELAY {
                draw(&shown, progress);
            }
        }
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}

fn draw(bar: &ProgressBar, Progress { done, total }: Progress) {
    if let Some(total) = total.filter(|&total| bar.length() != Some(total)) {
        bar.set_style(style(WITH_TOTAL));
        bar.update(|state| {
            state.set_len(total);
            state.set_pos(done);
        });
    }
    bar.set_position(done);
}

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).expect("the template is valid").progress_chars("=> ")
}
