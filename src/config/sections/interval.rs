//! Reads how often snapshots or pictures are written.

use crate::config::Time;
use crate::config::error::Refusal;
use crate::config::reader::{Range, Reader};
use crate::config::text::tree::Node;

/// More than this is surely a slip, and would fill the disk.
const MAX_SNAPSHOTS: f64 = 1e6;

/// The simulated time between `files` of one kind.
pub fn read_interval<'a>(
    reader: &mut Reader<'a>,
    key: &str,
    node: &'a Node,
    time: Option<&Time>,
    files: &str,
) -> Result<f64, Refusal> {
    let every = reader.real_of(key, node, Range::POSITIVE)?;
    if let Some(Time { end, max_steps: None, .. }) = time
        && end.is_finite()
        && end / every > MAX_SNAPSHOTS
    {
        let end = reader.mention("time.end", None);
        return Err(node.refuse(key, format!("gives more than {MAX_SNAPSHOTS} {files} before {end}")));
    }
    Ok(every)
}
