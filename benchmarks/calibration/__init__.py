"""Do intervals cover, and do tests reject, as often as they say?"""
