"""What plugins implement and receive. `relframe.plugin` exports these."""
