"""From a user's file to a forecast: what ``mortlib forecast`` and its report do."""
