"""The compiled core of hybridopt. Private: nothing here is a public interface."""
