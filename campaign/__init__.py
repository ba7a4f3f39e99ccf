"""Generated models, asked of symcount and of an independent oracle. See docs/campaign.md."""
