//! The turns that a run must be seen to take. One that no run reaches is a rule that nothing tests.

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, strum::VariantArray)]
pub enum Outcome {
    // Asking
    Approved,
    ApprovedInParts,
    Denied,
    DeniedAsPaused,
    DeniedAsNotExact,
    HeldBackByADoubt,
    HeldBackByTwoFixedValues,
    SeveralRequirements,
    ListedPartNarrowed,
    TooManyPending,
    // Limits
    OverALimit,
    OverALimitInParts,
    DeniedByASecondPolicysLimit,
    DeniedByALimit,
    // Repeats
    JoinedAPendingRequest,
    JoinedAnApproval,
    JoinedADenial,
    AskedOtherApprovers,
    AskedAgainAfterTheCooldown,
    DeniedForAPart,
    // Remembering
    CoveredAsIdentical,
    CoveredAsAKind,
    NotCoveredAsAnotherPolicyAsks,
    StandingApprovalExpired,
    StandingApprovalRevoked,
    StandingApprovalEndedByADenial,
    // Voting
    ApprovedByOne,
    ApprovedBySeveral,
    NarrowedByAnApprover,
    PartDropped,
    TightenedAtAVote,
    RequirementAddedAtAVote,
    DeniedAtAVote,
    DeniedByALimitAtAVote,
    NoLongerAnApprover,
    ApproverRevoked,
    // The end
    SpentAsAsked,
    SpentAgain,
    NotSpentAsNarrowed,
    RequestExpired,
    TokenExpired,
    Cancelled,
    TokenRevoked,
}
