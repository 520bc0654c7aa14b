//! Learns an approver's id from a one-time Start link, so that nobody has to copy it.

use serde::Deserialize as _;
use teloxide::payloads::GetUpdatesSetters as _;
use teloxide::requests::{Request as _, Requester as _};

use super::update::Update;
use super::{Telegram, listen, render};
use crate::server::notify::Failure;

impl Telegram {
    /// Waits for the first person who sends `/start` and the code in a private chat.
    pub(crate) async fn pair(&self, code: &str) -> Result<i64, Failure> {
        let (words, mut offset) = (format!("/start {code}"), None);
        loop {
            for update in listen::fetch(self, offset)
                .await?
                .iter()
                .filter_map(|update| Update::deserialize(update).ok())
            {
                offset = i32::try_from(update.update_id + 1).ok();
                let Some(message) =
                    update.message.filter(|message| message.is_private() && message.words() == Some(&words))
                else {
                    continue;
                };
                let Some(user) = message.author() else { continue };
                // Only a courtesy: left unconfirmed, the update would be answered again by the server.
                let _ = self
                    .call(self.bot.get_updates().offset(offset.unwrap_or_default()).limit(1).send())
                    .await;
                let _ = self
                    .call_in(
                        message.chat.id,
                        render::html_message(
                            message.chat.id,
                            "Paired. Requests that need you will arrive here.",
                        ),
                    )
                    .await;
                return Ok(user.id);
            }
        }
    }
}
