"""What a fit takes off a channel: the tide, responses to other channels such as air pressure, and rain."""
