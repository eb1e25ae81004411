"""Ways to arrange quotes that no vendor owns, each undone once, before any layout sees a table.

Calls and puts side by side:
    Names such as ``Call Bid``, ``P_ASK`` or ``Bid (Put)`` give the side. Under repeated headers,
    also as ``Bid.1`` or ``Bid_x``, the prices show which side is which. Where they cannot, a line
    such as ``CALLS,,PUTS`` does. With neither, calls are on the left, with a warning.
Headers:
    One on two rows is joined. One that is repeated for any other reason is refused if its columns
    differ, and ``columns={"bid": "Bid#2"}`` picks the second.
Section rows, such as ``17-Apr-25 (45d); IFwd 5012.34`` or ``Puts expiring 2025-04-17``:
    Their expiry, right, forward and AM or PM hold for the rows below. The days to expiry give the
    valuation date, if nothing else does. The header may be repeated in each section.
Expiries:
    One may be in a title or a sheet's name. A title must label it, as in ``Expiry: 17 Apr 2025``,
    unless section rows follow. One that is written on the first of its rows only is carried down. A
    month, such as ``April-2025``, ``APR25`` or ``202504``, is its third Friday, with a warning.
Contracts spelt out, as ``XYZ US 04/17/25 C550``, ``XYZ Apr17'25 550 CALL`` or a strike ``550.00C``:
    The name gives what no column does.
Unknown headers, over symbols, expiries, stamps, tickers, a spot, or two words for call and put:
    The contents show what the column is, and a note says so.
Repeated contracts, which are sorted out once a layout has read them:
    Bids, mids and asks on rows of their own are joined. If their strikes differ, the mids are used,
    with a warning. Where a column splits them into alternative sets, the first set is used, with a
    warning.
"""
