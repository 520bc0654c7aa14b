//! Telegram, email and webhooks.
