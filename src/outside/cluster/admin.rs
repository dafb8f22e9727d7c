//! Listing and removing the channels of a prefix.

use bytes::Bytes;
use serde_json::{Value, json};

use super::receiver::REASON_HEADER;
use super::stream::{Envelope, header, is_closed};
use super::{Cluster, Definition};
use crate::front::diagnostic::Fault;

pub(crate) struct Listed {
    id: String,
    pub(crate) definition: Definition,
    pub(crate) is_closed: bool,
    pub(crate) unsettled: u64,
    pub(crate) set_aside: usize,
}

pub(crate) struct SetAside {
    pub(crate) reason: String,
    /// It is `None` if a part of it is gone.
    pub(crate) message: Option<Bytes>,
}

impl Cluster {
    /// Lists the channels of this prefix, in the order of their names.
    pub(crate) async fn list(&self) -> Result<Vec<Listed>, Fault> {
        let mut streams: Vec<Value> = Vec::new();
        while let Value::Array(page) =
            self.require("STREAM.LIST", &json!({ "offset": streams.len() })).await?["streams"].take()
            && !page.is_empty()
        {
            streams.extend(page);
        }
        let mut channels = Vec::new();
        for info in &streams {
            let is_main = |id: &&str| id.starts_with(&self.stem) && !id.ends_with("_extra");
            let Some(id) = info["config"]["name"].as_str().filter(is_main) else { continue };
            let filter = json!({ "subjects_filter": format!("{id}.extra.aside.*") });
            let extra = self.call(&format!("STREAM.INFO.{id}_extra"), &filter).await?.unwrap_or_default();
            channels.push(Listed {
                id: id.into(),
                definition: Definition::of_stream(info),
                is_closed: is_closed(info),
                unsettled: info["state"]["messages"].as_u64().unwrap_or(0),
                set_aside: extra["state"]["subjects"].as_object().map_or(0, |subjects| subjects.len()),
            });
        }
        channels.sort_by(|one, other| one.definition.name.cmp(&other.definition.name));
        Ok(channels)
    }

    pub(crate) fn is_named(&self, channel: &Listed, name: &str) -> bool {
        channel.id == self.stream_id(name)
    }

    /// The main stream goes last, so that a removal which fails half way is still listed.
    pub(crate) async fn remove(&self, channel: &Listed) -> Result<(), Fault> {
        for id in [format!("{}_extra", channel.id), channel.id.clone()] {
            match self.call(&format!("STREAM.DELETE.{id}"), &Value::Null).await? {
                Err(error) if error.error_code() != async_nats::jetstream::ErrorCode::STREAM_NOT_FOUND => {
                    return Err(self.refusal(&error));
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Shows `visit` each message of the channel that has been set aside, oldest first.
    pub(crate) async fn each_set_aside(
        &self,
        channel: &Listed,
        mut visit: impl FnMut(SetAside) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        let (stream, mut next) = (self.stream(channel.id.clone(), &channel.definition), 1);
        for _ in 0..channel.set_aside {
            let query = json!({ "seq": next, "next_by_subj": stream.extra_subject("aside.*") });
            let Some(kept) = stream.query(query).await? else { break };
            next = header(&kept, "Nats-Sequence").parse::<u64>().unwrap_or(next) + 1;
            let message = stream.unwrap(&Envelope::of(&kept), usize::MAX).await?;
            visit(SetAside { reason: header(&kept, REASON_HEADER).into(), message })?;
        }
        Ok(())
    }
}
